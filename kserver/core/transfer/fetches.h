#pragma once

/// Requests to the parent for the bytes of objects. Readers, prefetching and the apply queue often want the same bytes
/// at once, so they share each request, and no byte of one version of an object is fetched twice at a time.

#include <cstdint>
#include <map>
#include <memory>
#include <optional>
#include <string>
#include <tuple>
#include <vector>

#include "kserver/core/state/copy_state.h"
#include "kserver/core/tree/rpc_client.h"
#include "kserver/core/tree/tree.h"

namespace khazana::core {

class Fetches;

/// An object as it is in one version of its region.
struct Source {
  std::string object;
  Version object_version;
  Version version;
};

/// One chunk on its way from the parent. It is cancelled when its last owner lets go.
class Fetch : public std::enable_shared_from_this<Fetch> {
 public:
  Fetch(Fetches& fetches, Source from, Range wanted);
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
  std::size_t pieces_kept = 0;
  bool kept = false;  ///< Its bytes have been put into the copy's content.

 private:
  [[nodiscard]] Task<> run();
  [[nodiscard]] Task<std::vector<peer::Piece>> ask();

  Fetches& fetches_;
  CopyState& copy_;
  Transfer transfer_;
  std::optional<Task<>> running_;
};

using FetchRef = std::shared_ptr<Fetch>;

/// The fetches of one copy. It must outlive them.
class Fetches {
 public:
  Fetches(CopyState& copy, Tree& tree, RpcClient& rpc) : copy_(copy), tree_(tree), rpc_(rpc) {}

  /// The fetch that brings the first byte of `range`, which is started if there is none.
  [[nodiscard]] FetchRef first_of(const Source& source, Range range, peer::Pace pace);
  /// How many bytes the link to the parent allows in flight.
  [[nodiscard]] std::uint64_t window_bytes(bool background) const {
    return rpc_.window(tree_.parent(), background).bytes();
  }

 private:
  friend class Fetch;

  /// The object, its version's epoch and number, and where the range ends.
  using FetchKey = std::tuple<std::string, std::uint32_t, std::uint64_t, std::uint64_t>;

  [[nodiscard]] static FetchKey key_of(const Source& source, std::uint64_t end);
  void forget(const Fetch& fetch);

  CopyState& copy_;
  Tree& tree_;
  RpcClient& rpc_;
  std::map<FetchKey, Fetch*> all_;
};

}  // namespace khazana::core
