#pragma once

#include <cstdint>
#include <optional>
#include <set>
#include <string>
#include <string_view>
#include <vector>

#include "khazana/result.h"
#include "schema/attributes.h"
#include "schema/model.h"

/// What a consistency policy is, and all that it may use. Each copy of a region has one Policy object, which is made
/// anew whenever the region's attributes change. Everything here belongs to the core's thread, and nothing blocks.
namespace khazana::policies {

using namespace schema;  // NOLINT(google-build-using-namespace): the model is this layer's vocabulary.

/// Names one request to a policy, and whatever the policy holds for it until Policy::release.
enum class Ticket : std::uint64_t { none = 0 };

/// Servers' clocks may run 1% apart. This allows for twice that.
[[nodiscard]] constexpr Duration drift_allowance(Duration over) { return over / 50; }

/// A session that wants to open, or to read outside what it declared.
struct Access {
  Scope scope;
  bool write = false;
  Time began;
  Time deadline;  ///< It fails as unavailable if it has no answer by then.
};

/// An update on its way to the home, at the server where it was written or any above that.
struct Passage {
  /// The child that sent it, or none if it was written here. This server, if it was stored before this was the home.
  ServerId from = ServerId::none;
  Ticket session = Ticket::none;  ///< If it was written here in a session. It is released right after this call.
  std::uint64_t voucher = 0;      ///< From Policy::vouch at the child.
  bool tentative = false;         ///< Its writer has already been told that it is stored.
  bool for_home = false;          ///< Only the home can decide it, so it must not become tentative.
  Time deadline;                  ///< It fails as unavailable if it has no answer by then.
};

struct Admission {
  bool stale = false;  ///< The read is served past the policy's promise.
  /// It holds only for the scope that was asked for. The session asks again for any other, and its update commits
  /// only if nothing that it read has changed.
  bool confined = false;
  /// The update is stored here as tentative, and its writer does not wait for the home. Its ticket then lasts until
  /// it commits.
  bool tentative = false;
};

/// What to do with a region that was found by a name which nobody could confirm.
enum class NameUse { use, stale, confirm };

/// When commits that have been received become visible.
enum class Visibility { at_once, with_bodies };

/// Time left on this copy's path to the home. It is renewed without the policy's help.
struct Lease {
  Time until;
  std::uint64_t term = 0;  ///< Changes after a lapse, or when the path changes.
};

/// The copy that a policy serves.
class Site {
 public:
  Site() = default;
  Site(const Site&) = delete;
  Site& operator=(const Site&) = delete;
  virtual ~Site() = default;

  [[nodiscard]] virtual Time now() = 0;
  [[nodiscard]] virtual Time server_started() const = 0;
  [[nodiscard]] virtual const Attributes& attributes() const = 0;
  [[nodiscard]] virtual bool is_home() const = 0;
  /// The last commit that is visible here.
  [[nodiscard]] virtual std::uint64_t commit() const = 0;
  /// With the tentative updates that are here. Nothing if there is no such object.
  [[nodiscard]] virtual std::optional<std::uint64_t> size_of(const std::string& object) = 0;

  /// Answers Policy::open or Policy::pass, during that call or later. Release follows, whatever the answer.
  virtual void answer(Ticket ticket, Result<Admission> admission) = 0;
  /// Has Policy::advance called soon.
  virtual void wake() = 0;

  /// None at the root of a tree.
  [[nodiscard]] virtual ServerId parent() const = 0;
  [[nodiscard]] virtual const std::set<ServerId>& children() const = 0;
  /// To the same policy at the parent or a child, in order. It is lost only if that edge ends.
  virtual void send(ServerId to, Bytes message) = 0;
  /// Sends `child` every commit that is visible here, ahead of any later message.
  virtual void bring_up_to_date(ServerId child) = 0;

  [[nodiscard]] virtual Lease lease() = 0;
  /// Has Policy::advance called at the next renewal.
  virtual void wake_on_renewal() = 0;
  /// When the lease of `child`, and so of every copy below it, ends unless it is renewed.
  [[nodiscard]] virtual Time lease_end_of(ServerId child) = 0;
  /// Since when this copy has been without a path to the home.
  [[nodiscard]] virtual std::optional<Time> cut_off_since() = 0;

  /// Every commit made before this moment is visible here.
  [[nodiscard]] virtual Time fresh_as_of() = 0;
  /// Probes up the tree, to bring fresh_as_of to `wanted`. Policy::advance is called when the probe ends.
  virtual void seek_freshness(Time wanted) = 0;

  [[nodiscard]] virtual bool has_tentative() const = 0;
  /// Sends the tentative updates up, and has their commits sent down, whatever `publish` and `refresh` say.
  virtual void publish() = 0;

  /// State that outlives a restart, but not a change of attributes. It is durable before any later message leaves.
  virtual void save(Bytes state) = 0;
  [[nodiscard]] virtual Bytes saved() = 0;
};

/// The region at its home, just before an update is applied.
class Ordering {
 public:
  struct Written {
    Range range;
    Stamp stamp;
  };

  Ordering() = default;
  Ordering(const Ordering&) = delete;
  Ordering& operator=(const Ordering&) = delete;
  virtual ~Ordering() = default;

  [[nodiscard]] virtual std::optional<ObjectInfo> find(const std::string& object) = 0;
  [[nodiscard]] virtual bool has_objects_in(const std::string& folder) = 0;
  /// Who wrote the bytes of `range`, in order. Zeros that nobody wrote are left out.
  [[nodiscard]] virtual std::vector<Written> writers(const std::string& object, Range range) = 0;
  [[nodiscard]] virtual Result<Bytes> read(const std::string& object, Range range) = 0;
  /// The update's own data.
  [[nodiscard]] virtual Result<Bytes> payload() = 0;

  /// Keeps bytes that the update is about to destroy, as one conflict.
  virtual void keep_as_conflict(const std::string& object, const Written& loser, std::string reason) = 0;
  /// Keeps all of an object as one conflict, to which later updates of its lineage go.
  virtual void keep_whole(const std::string& object, std::string reason) = 0;
  /// Removes an object in the same commit, before the update's own edits.
  virtual void remove_first(const std::string& object) = 0;
  /// Commits these in place of the update's own edits and data.
  virtual void rewrite(std::vector<Edit> edits, std::string_view data) = 0;
};

/// The defaults describe a policy that admits everything at once, and whose writers wait for the home.
class Policy {
 public:
  explicit Policy(Site& site) : site_(site) {}
  Policy(const Policy&) = delete;
  Policy& operator=(const Policy&) = delete;
  virtual ~Policy() = default;

  /// Decides when a session may open. A reader's ticket is released as soon as it has its snapshot.
  virtual void open(Ticket ticket, const Access& /*access*/) { site_.answer(ticket, Admission{}); }
  /// The client of the session that has `ticket` is alive.
  virtual void on_activity(Ticket /*ticket*/) {}
  [[nodiscard]] virtual NameUse judge_name(Duration /*unconfirmed_for*/, bool /*write*/) { return NameUse::use; }
  /// Whether a client's pipelined reads wait behind its own miss.
  [[nodiscard]] virtual bool keeps_reads_in_order() const { return false; }

  /// Refuses updates that this policy never takes. Asked where they are written, and again at the home.
  [[nodiscard]] virtual Status permits(const Update& /*update*/) { return {}; }
  /// Decides what a close waits for, and when an update may go on to the parent, or at the home commit. If it is
  /// refused it fails, or if it is tentative, is kept as a conflict. `update` lasts until the answer or the release.
  virtual void pass(Ticket ticket, const Update& /*update*/, const Passage& /*passage*/) {
    site_.answer(ticket, Admission{});
  }
  /// An update that has passed is being sent to the parent. Unless the result is 0, the policy there gets it as
  /// Passage::voucher, and the update may commit at any time, unseen here, until `on_decided`. That may never come.
  [[nodiscard]] virtual std::uint64_t vouch(Ticket /*ticket*/) { return 0; }
  /// What was sent has been refused, or its commit is visible here.
  virtual void on_decided(Ticket /*ticket*/) {}
  /// At the home, as an update commits. A failure refuses it as `pass` does, and undoes what was asked of `ordering`.
  [[nodiscard]] virtual Status order(const Update& /*update*/, Ordering& /*ordering*/) { return {}; }
  /// Ends a ticket, answered or not.
  virtual void release(Ticket /*ticket*/) {}

  /// Whether tentative updates spread down the tree, as well as up.
  [[nodiscard]] virtual bool shares_tentative() const { return false; }
  /// Asked again and again while commits wait. `urgent`: a reader or writer, here or below, waits for them.
  [[nodiscard]] virtual Visibility visibility(bool /*urgent*/) { return Visibility::with_bodies; }

  virtual void on_message(ServerId /*from*/, std::string_view /*message*/) {}
  virtual void on_parent_left() {}
  virtual void on_child_joined(ServerId /*child*/) {}
  virtual void on_child_left(ServerId /*child*/) {}
  /// Whether the copy could take another parent now, and lose nothing by it. If not, it may work toward that.
  [[nodiscard]] virtual bool may_leave_parent() { return true; }
  /// After it has: whether anything here or below may still rely on what the old one granted. Once nothing does, that
  /// parent hears of it by `on_child_released`, if it can be reached.
  [[nodiscard]] virtual bool relies_on_former_parent() { return false; }
  virtual void on_child_released(ServerId /*former_child*/) {}
  /// This copy has become the home in place of `former`, or with none, has ceased to be it. All who wait for the policy
  /// then ask again. A home is handed on by an update to the head, which passes as any other does. One that is
  /// replaced by force has been out of reach for a lease.
  virtual void on_home_moved(ServerId /*former*/) {}
  /// The server is stopping cleanly.
  virtual void on_stop() {}

  /// Called after anything has happened to the copy. Returns when to call it again if nothing else does.
  virtual std::optional<Time> advance() { return std::nullopt; }
  /// Whether it has nothing in memory that must be kept.
  [[nodiscard]] virtual bool idle() { return true; }

 protected:
  [[nodiscard]] Site& site() const { return site_; }

 private:
  Site& site_;
};

/// Lowers `earliest` to `time`.
inline void keep_earliest(std::optional<Time>& earliest, std::optional<Time> time) {
  if (time && (!earliest || *time < *earliest)) {
    earliest = time;
  }
}

}  // namespace khazana::policies
