#pragma once

#include <map>
#include <memory>
#include <optional>
#include <string>
#include <tuple>
#include <vector>

#include "kserver/core/storage/pieces.h"
#include "kserver/core/tree/rpc_client.h"

namespace khazana::core {

class Fetches;

[[nodiscard]] inline tl::unexpected<Error> version_gone() {
  return fail(ErrorCode::not_found, Reason::version_gone, "the version being read is gone");
}

/// An object as it is in one version of its region.
struct Source {
  std::string object;
  Version object_version;
  Version version;
};

/// One chunk on its way from the parent, shared by all who want it. It is cancelled when the last lets go.
class Fetch : public std::enable_shared_from_this<Fetch> {
 public:
  Fetch(Copy& copy, Source from, Range wanted);
  Fetch(const Fetch&) = delete;
  Fetch& operator=(const Fetch&) = delete;
  ~Fetch();

  /// Starts it, or starts it again if `pace` would bring it sooner.
  void hurry(peer::Pace pace);
  [[nodiscard]] bool is_sent() const { return transfer_.sent || result; }

  const Source source;
  const Range range;
  /// The last piece may be zeros that go on past `range`. Fails as `not_found` if the version is gone upstream.
  std::optional<Result<std::vector<peer::Piece>>> result;
  Signal ended;
  bool kept = false;  ///< Its bytes have been put into the copy's content.

 private:
  [[nodiscard]] Task<> run();
  [[nodiscard]] Task<std::vector<peer::Piece>> ask();

  Copy& copy_;
  Transfer transfer_;
  std::optional<Task<>> running_;
};
using FetchRef = std::shared_ptr<Fetch>;

/// A copy's fetches. No byte of one version of an object is in two of them.
class Fetches {
 public:
  explicit Fetches(Copy& copy) : copy_(copy) {}

  /// The fetch that brings the first byte of `range`, which is started if there is none.
  [[nodiscard]] FetchRef first_of(const Source& source, Range range, peer::Pace pace);
  /// Whether a session on an earlier version than the copy's may be about to fetch more.
  [[nodiscard]] bool serves_the_past() const;

 private:
  friend class Fetch;
  /// The object, its version's epoch and number, and where the range ends.
  using FetchKey = std::tuple<std::string, std::uint32_t, std::uint64_t, std::uint64_t>;

  [[nodiscard]] static FetchKey key_of(const Source& source, std::uint64_t end);
  void forget(const Fetch& fetch);

  Copy& copy_;
  std::map<FetchKey, Fetch*> all_;
  Time past_fetched_at_ = Time::min();
};

}  // namespace khazana::core
