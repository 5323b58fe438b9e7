#pragma once

/// The send queue of one connection. It has two lanes, so that a small urgent message does not wait behind a transfer.

#include <cstddef>
#include <list>
#include <string_view>

#include "schema/frame.h"

namespace khazana::transport {

/// Messages keep their order within a lane. A control message overtakes the bulk messages that are still queued.
enum class Lane { control, bulk };

/// The frames that wait to leave on one stream. When empty it holds no memory.
class Outbox {
 public:
  /// Fails, adding nothing, if `message` does not fit in a frame.
  [[nodiscard]] Status add(const schema::Message& message, Lane lane);

  /// The bytes to send next, if any. Nothing overtakes them before they are consumed.
  [[nodiscard]] std::string_view next();
  void consume(std::size_t bytes);
  void clear();

  [[nodiscard]] std::size_t bytes() const { return bytes_; }

 private:
  /// A run holds whole frames, which are joined so that small ones share a system call.
  using Runs = std::list<schema::Bytes>;

  Runs control_;
  Runs bulk_;
  Runs leaving_;  ///< At most one.
  std::size_t consumed_ = 0;
  std::size_t bytes_ = 0;
};

}  // namespace khazana::transport
