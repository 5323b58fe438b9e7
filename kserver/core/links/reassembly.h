#pragma once

/// Puts together the messages that a link's other end sends in fragments. links/send_queue.h is the sending side.

#include <cstdint>
#include <map>
#include <optional>

#include "schema/frame.h"

namespace khazana::core {

class Reassembly {
 public:
  /// Gives the message, if this is its last part. All that the other end sends from now on is sent after `sent_after`.
  /// After a failure, the link must end.
  [[nodiscard]] Result<std::optional<schema::Message>> add(const schema::peer::Fragment& fragment,
                                                           schema::Time sent_after);

 private:
  struct Partial {
    schema::FrameReader reader;
    schema::Time sent_after;  ///< Of its first fragment.
  };

  std::map<std::uint64_t, Partial> partial_;  ///< By id.
  std::uint64_t bytes_ = 0;
};

}  // namespace khazana::core
