#pragma once

#include <map>
#include <optional>

#include "kserver/core/runtime/deadline.h"
#include "kserver/core/runtime/scheduler.h"
#include "schema/attributes.h"
#include "schema/peer_messages.h"

namespace khazana::core {

using namespace schema;  // NOLINT(google-build-using-namespace): the model is this layer's vocabulary.

class Copy;

/// How often `every` and `link` trigger, over an edge with this round trip. Nothing if neither is set.
[[nodiscard]] std::optional<Duration> period_of(const Conditions& conditions, Duration round_trip);

/// Decides when a copy takes changes from its parent: it says what should be pushed, and pulls the rest.
class Refresher {
 public:
  explicit Refresher(Copy& copy);

  /// Ends when every commit made before `wanted` is visible.
  [[nodiscard]] Task<> refresh(Time wanted, Deadline& deadline);
  /// The same for a copy that may have been removed, and so have left its tree: a restore of the home undoes that.
  [[nodiscard]] Task<> recheck(Time wanted, Deadline& deadline);
  [[nodiscard]] bool is_rechecking() const { return rechecks_ > 0; }
  /// Ends when the commit that the parent has just named is visible.
  [[nodiscard]] Task<> reach(Version version, Deadline& deadline);
  /// Refreshes in the background, unless that is being done already.
  void seek(Time wanted);
  /// The same for this moment, in place of a probe that may be waiting for a commit which cannot become visible.
  void seek_anew();
  /// Has every change pushed here while there is a follower, and after that until `until`.
  void add_listener();
  void remove_listener(Time until);
  /// Has the commits up to `commit` pushed here once it has been made, if that is before `until`.
  void listen_for(std::uint64_t commit, Time until);

  [[nodiscard]] peer::Want want() const;
  void on_attached();
  std::optional<Time> settle();

 private:
  [[nodiscard]] Task<> probe(Time wanted);

  Copy& copy_;
  std::optional<peer::Want> declared_;
  std::uint64_t rechecks_ = 0;
  std::uint64_t listeners_ = 0;
  Time listened_until_ = Time::min();
  Timer linger_;
  std::map<std::uint64_t, Time> awaited_commits_;
  Time last_pull_ = Time::min();
  std::optional<Task<>> probing_;
};

}  // namespace khazana::core
