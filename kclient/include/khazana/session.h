#pragma once

/// Sessions, which read one version of a region and write one atomic update, in any number of calls.

#include <cstddef>
#include <cstdint>
#include <functional>
#include <memory>
#include <span>
#include <string>
#include <string_view>
#include <vector>

#include "khazana/async_session.h"
#include "khazana/edits.h"
#include "khazana/region.h"
#include "khazana/result.h"

namespace khazana {

/// A range of one object's bytes.
struct Extent {
  std::string object;
  std::uint64_t offset = 0;
  std::uint64_t length = 0;
};

/// Takes a piece of the extent at `index`. A failure ends the read, and becomes its result.
using ExtentSink = std::function<Status(std::size_t index, const Data& piece)>;

/// Its reads see one snapshot, plus its own writes. Its writes become one atomic update at `close`. It aborts if it is
/// destroyed without being closed. One thread at a time may use it.
///
/// `object` and `folder` are relative to the path that was opened. Calls without one mean that path itself, as ""
/// does. Writes are gathered and streamed in bounded memory, so a write may report an earlier failure. Any failed
/// write aborts the session. So does a broken connection: its calls then fail as `unavailable`, and the program
/// starts again from `open_region`.
class Session {
 public:
  explicit Session(AsyncSession session);
  Session(Session&& other) noexcept;
  Session& operator=(Session&& other) noexcept;
  Session(const Session&) = delete;
  Session& operator=(const Session&) = delete;
  ~Session();

  /// False if the close will create what was opened.
  [[nodiscard]] bool exists() const;
  /// What was opened, as it was then, with the bytes that OpenOptions::read_length asked for.
  [[nodiscard]] const Data& opened() const;

  [[nodiscard]] Result<Data> read(std::uint64_t offset, std::uint64_t length);
  [[nodiscard]] Result<Data> read(std::string_view object, std::uint64_t offset, std::uint64_t length);
  /// Reads many extents, or long ones, with several requests in flight and in bounded memory. Each extent gives at
  /// least one piece, and pieces come in order, on the caller's thread.
  [[nodiscard]] Status read_each(std::span<const Extent> extents, const ExtentSink& sink);
  [[nodiscard]] Result<Stat> stat(std::string_view object = {});
  [[nodiscard]] Result<std::vector<Entry>> list(std::string_view folder = {}, Depth depth = Depth::children);

  /// Edits says what each of these does.
  [[nodiscard]] Status write(std::uint64_t offset, std::string_view bytes);
  [[nodiscard]] Status write(std::string_view object, std::uint64_t offset, std::string_view bytes);
  [[nodiscard]] Status replace(std::string_view bytes);
  [[nodiscard]] Status replace(std::string_view object, std::string_view bytes);
  [[nodiscard]] Status append(std::string_view record);
  [[nodiscard]] Status append(std::string_view object, std::string_view record);
  [[nodiscard]] Status truncate(std::uint64_t size);
  [[nodiscard]] Status truncate(std::string_view object, std::uint64_t size);
  [[nodiscard]] Status set_metadata(const Metadata& metadata);
  [[nodiscard]] Status set_metadata(std::string_view object, const Metadata& metadata);
  [[nodiscard]] Status remove(std::string_view object);
  [[nodiscard]] Status rename(std::string_view object, std::string_view to);

  /// Returns when the region's policy acknowledges the update. The session is over, whatever the result.
  [[nodiscard]] Result<Written> close(const std::vector<Condition>& conditions = {});
  /// Ends the session, and leaves no trace.
  void abort();

 private:
  class State;
  std::unique_ptr<State> state_;
};

}  // namespace khazana
