#pragma once

/// The interface between the server and a consistency policy: the hooks that the server calls (Policy), and the
/// services that a policy may use (Site and Ordering). docs/guides/writing-a-policy.md is a tutorial.
///
/// Each copy of a region has one Policy object, which is replaced whenever the region's attributes change. Everything
/// here runs on the core's thread and must not block.

#include <cstdint>
#include <optional>
#include <set>
#include <string>
#include <string_view>
#include <vector>

#include "khazana/result.h"
#include "policies/compatibility.h"
#include "schema/attributes.h"
#include "schema/model.h"

namespace khazana::policies {

using namespace schema;  // NOLINT(google-build-using-namespace): the model is this layer's vocabulary.

/// Identifies one request to a policy, and whatever the policy holds for that request until Policy::release.
enum class Ticket : std::uint64_t { none = 0 };

/// The safety margin for timing a period on two servers. Their clocks may run 1% apart; this allows for twice that.
[[nodiscard]] constexpr Duration drift_allowance(Duration over) { return over / 50; }

/// A session's request to open, or to read outside the scope that it declared.
struct Access {
  Scope scope;
  bool write = false;
  Time began;     ///< When the request arrived.
  Time deadline;  ///< The request fails as unavailable if the policy has not answered by then.
};

/// How an update reached this copy on its way to the home.
struct WriteContext {
  /// The child that sent it, or none if it was written here. It is this server's own id if the update was stored here
  /// before this copy became the home.
  ServerId from = ServerId::none;
  /// The session that wrote it here, if any. That ticket is released as soon as Policy::admit_write returns.
  Ticket session = Ticket::none;
  std::uint64_t fencing_token = 0;  ///< What Policy::fencing_token returned at the child, or 0.
  bool tentative = false;           ///< Its writer has already been told that it is stored.
  bool for_home = false;            ///< Only the home can decide it, so it must not become tentative.
  Time deadline;                    ///< The write fails as unavailable if the policy has not answered by then.
};

/// A policy's consent to a session or an update.
struct Admission {
  /// The read is served although the policy cannot keep its promise, and the client is told so.
  bool stale = false;
  /// The consent covers only the scope that was asked for, and the server validates what the session reads:
  /// - The session calls Policy::open again for each other scope. If that is not answered at once, the session's own
  ///   ticket is released first, so that no session waits while it holds something.
  /// - Each scope is listed in `Update::guards`, and the home commits the update only if none of them has changed.
  /// - A session for writing fails if one of those further reads is admitted as stale.
  bool confined = false;
  /// The update is stored here as tentative, and its writer does not wait for the home. Its ticket then lasts until
  /// the update commits.
  bool tentative = false;
};

/// What to do with an update whose fencing token the parent has refused. The default fails the write.
struct Retry {
  std::uint64_t fencing_token = 0;  ///< Unless 0: send it again with this token, under the same ticket.
  bool admit_again = false;         ///< Otherwise: release the ticket, and start again at Policy::admit_write.
};

/// What to do with a region that was found by a name that its directory could not confirm.
enum class NameUse {
  use,      ///< Trust the name.
  stale,    ///< Use it, and mark the result stale.
  confirm,  ///< Wait until the name is confirmed.
};

/// When commits that have been received become visible.
enum class Visibility {
  at_once,      ///< Readers fetch the new bytes on demand.
  with_bodies,  ///< Once the new bytes that this copy wants have arrived.
};

/// The lease on this copy's path to the home. The server renews it without the policy's help.
struct Lease {
  Time until;
  std::uint64_t term = 0;  ///< Changes after the lease has lapsed, and when the path changes.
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
  /// The attributes in force at this copy. Those of the copy can change while the Policy object lives.
  [[nodiscard]] virtual const Attributes& attributes() const = 0;
  [[nodiscard]] virtual bool is_home() const = 0;
  /// The number of the last commit that is visible here.
  [[nodiscard]] virtual std::uint64_t commit() const = 0;
  /// The object's size, counting the tentative updates that are stored here. Nothing if there is no such object.
  [[nodiscard]] virtual std::optional<std::uint64_t> size_of(const std::string& object) = 0;

  /// Answers Policy::open or Policy::admit_write, during that call or later. Policy::release follows any answer.
  virtual void answer(Ticket ticket, Result<Admission> admission) = 0;
  /// Schedules a call of Policy::advance.
  virtual void wake() = 0;
  /// Call it after each step of a loop over many requests. If it returns false, the server has done enough for one
  /// turn: leave the rest for the next Policy::advance, and call `wake`.
  [[nodiscard]] virtual bool may_go_on() = 0;

  /// None at the root of a tree.
  [[nodiscard]] virtual ServerId parent() const = 0;
  [[nodiscard]] virtual const std::set<ServerId>& children() const = 0;
  /// Sends a message to the policy at the parent or at a child. Messages arrive in order, and are lost only if that
  /// edge of the tree ends.
  virtual void send(ServerId to, Bytes message) = 0;
  /// The same, for a message that takes back what `child` holds under its lease. The lease is not renewed before the
  /// message has arrived, so `lease_end_of`, called now, bounds how long the child can go on without it.
  virtual void send_revocation(ServerId child, Bytes message) = 0;
  /// Sends `child` every commit that is visible here, ahead of any later message.
  virtual void bring_up_to_date(ServerId child) = 0;

  [[nodiscard]] virtual Lease lease() = 0;
  /// Schedules a call of Policy::advance for the next renewal of the lease.
  virtual void wake_on_renewal() = 0;
  /// When the lease of `child`, and so of every copy below it, ends unless it is renewed.
  [[nodiscard]] virtual Time lease_end_of(ServerId child) = 0;
  /// Since when this copy has had no path to the home. Nothing if it has one.
  [[nodiscard]] virtual std::optional<Time> cut_off_since() = 0;

  /// Every commit that was made before this moment is visible here.
  [[nodiscard]] virtual Time fresh_as_of() = 0;
  /// Asks up the tree, to bring `fresh_as_of` to `wanted`. Policy::advance is called when that request ends.
  virtual void seek_freshness(Time wanted) = 0;

  [[nodiscard]] virtual bool has_tentative() const = 0;
  /// Sends the tentative updates to the home and fetches their commits, whatever `publish` and `refresh` say.
  virtual void publish() = 0;

  /// Stores state that survives a restart, but not a change of the region's attributes. It is durable before any later
  /// message leaves this server.
  virtual void save(Bytes state) = 0;
  [[nodiscard]] virtual Bytes saved() = 0;
};

/// The region at its home, just before an update is applied, and the ways in which a policy can change that commit.
class Ordering {
 public:
  /// A run of bytes, and the update that wrote it.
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
  /// Who wrote the bytes of `range`, in order of offset. Holes are left out.
  [[nodiscard]] virtual std::vector<Written> writers(const std::string& object, Range range) = 0;
  [[nodiscard]] virtual Result<Bytes> read(const std::string& object, Range range) = 0;
  /// The update's own data.
  [[nodiscard]] virtual Result<Bytes> payload() = 0;

  /// Keeps bytes that the update is about to destroy, as one conflict.
  virtual void keep_as_conflict(const std::string& object, const Written& loser, std::string reason) = 0;
  /// Keeps a whole object as one conflict. Later updates of the object's lineage are applied to that conflict.
  virtual void keep_whole(const std::string& object, std::string reason) = 0;
  /// Removes an object in the same commit, before the update's own edits.
  virtual void remove_first(const std::string& object) = 0;
  /// Commits these edits and data in place of the update's own.
  virtual void rewrite(std::vector<Edit> edits, std::string_view data) = 0;
};

/// The hooks of a policy. The defaults admit everything at once, and make writers wait for the home.
class Policy {
 public:
  explicit Policy(Site& site) : site_(site) {}
  Policy(const Policy&) = delete;
  Policy& operator=(const Policy&) = delete;
  virtual ~Policy() = default;

  // Sessions.

  /// Decides when a session may open. A reader's ticket is released as soon as the reader has its snapshot.
  virtual void open(Ticket ticket, const Access& /*access*/) { site_.answer(ticket, Admission{}); }
  /// The client of the session that has `ticket` has shown that it is alive.
  virtual void on_activity(Ticket /*ticket*/) {}
  [[nodiscard]] virtual NameUse judge_name(Duration /*unconfirmed_for*/, bool /*write*/) { return NameUse::use; }
  /// Whether a client's pipelined reads wait behind an earlier read of that client which has to fetch.
  [[nodiscard]] virtual bool keeps_reads_in_order() const { return false; }

  // Updates, in the order in which the hooks are called.

  /// Refuses updates that this policy never takes. It is called where the update is written, and again at the home.
  [[nodiscard]] virtual Status permits(const Update& /*update*/) { return {}; }
  /// Called at each copy on the update's way to the home. Decides when the update may go on to the parent, or at the
  /// home may commit, and whether its writer waits for that. A refused update fails, or if it is already tentative, is
  /// kept as a conflict. `update` stays valid until the ticket is answered or released.
  virtual void admit_write(Ticket ticket, const Update& update, const WriteContext& context);
  /// An admitted update is about to be sent to the parent. Returns the fencing token to send with it, or 0 for none.
  /// With a token, the update may commit at any time, unseen by this copy, until `on_decided`. That call never comes
  /// if this copy stops waiting for the outcome.
  [[nodiscard]] virtual std::uint64_t fencing_token(Ticket ticket);
  /// The update that was sent with a fencing token was refused as unavailable, and there is time to try again.
  /// `refused` is that token, or 0 if it came from an earlier Policy object. By default, the update is sent again if
  /// `fencing_token` now gives another token, and is otherwise admitted again if it was written here.
  [[nodiscard]] virtual Retry on_refused(Ticket ticket, const WriteContext& context, std::uint64_t refused);
  /// The update that was sent with a fencing token has been refused for good, or its commit is visible here.
  virtual void on_decided(Ticket /*ticket*/) {}
  /// Called at the home as an update commits. A failure refuses the update as `admit_write` does, and undoes what was
  /// asked of `ordering`.
  [[nodiscard]] virtual Status order(const Update& /*update*/, Ordering& /*ordering*/) { return {}; }
  /// Whether `permits` and `order` may be given a large update a few objects at a time, which keeps the home's turns
  /// short. Each part is then ordered against the region as it was before the whole update. The removal or move of a
  /// large folder is always ordered in that way.
  [[nodiscard]] virtual bool orders_in_parts() const { return false; }
  /// Ends a ticket, answered or not. It may be one that an earlier Policy object of this copy was given.
  virtual void release(Ticket /*ticket*/) {}

  // Propagation.

  /// Whether tentative updates spread down the tree, as well as up.
  [[nodiscard]] virtual bool shares_tentative() const { return false; }
  /// Called repeatedly while received commits are not yet visible. `urgent` means that a reader or writer, here or
  /// below, is waiting for them.
  [[nodiscard]] virtual Visibility visibility(bool /*urgent*/) { return Visibility::with_bodies; }

  // The tree.

  /// A message from Site::send at the parent or a child. Treat its bytes as untrusted input.
  virtual void on_message(ServerId /*from*/, std::string_view /*message*/) {}
  virtual void on_parent_left() {}
  virtual void on_child_joined(ServerId /*child*/) {}
  virtual void on_child_left(ServerId /*child*/) {}
  /// Whether the copy could change its parent now and lose nothing. If not, the policy may start to prepare for that.
  [[nodiscard]] virtual bool may_leave_parent() { return true; }
  /// After the copy has left a parent: whether anything here or below may still rely on what that parent granted. Once
  /// nothing does, the former parent's `on_child_released` is called, if that server can be reached.
  [[nodiscard]] virtual bool relies_on_former_parent() { return false; }
  virtual void on_child_released(ServerId /*former_child*/) {}
  /// Called at an unused copy of a directory, after copies that were opened through it have been unloaded. Returns
  /// whether the copy should leave its parent and join again, so that the policy at both ends can drop what it keeps
  /// for each name that was looked up.
  [[nodiscard]] virtual bool wants_to_rejoin() { return idle(); }
  /// This copy has become the home in place of `former`, or, if `former` is none, has ceased to be the home. Every
  /// unanswered request is then made again. A planned move is an update with `head` set, which is admitted like any
  /// other. A home that is replaced by force has been out of reach for a whole lease.
  virtual void on_home_moved(ServerId /*former*/) {}
  /// The copy has stored a tentative update that the policy did not admit: one that was salvaged, or written under
  /// another policy. The home may have to admit it, and the updates that are stored after it commit after it.
  virtual void on_unadmitted_update() {}

  // Lifetime and timers.

  /// The server is stopping cleanly.
  virtual void on_stop() {}
  /// Called after anything has happened to the copy. Returns when to call it again if nothing else happens.
  virtual std::optional<Time> advance() { return std::nullopt; }
  /// Whether this object can be destroyed without losing state that matters.
  [[nodiscard]] virtual bool idle() { return true; }

  // The first release's names for `admit_write` and `fencing_token`, whose defaults call these. See compatibility.h.
  virtual void pass(Ticket ticket, const Update& update, const Passage& passage);
  [[nodiscard]] virtual std::uint64_t vouch(Ticket ticket);

 protected:
  [[nodiscard]] Site& site() const { return site_; }

 private:
  Site& site_;
};

/// Lowers `earliest` to `time`, if that is earlier.
inline void keep_earliest(std::optional<Time>& earliest, std::optional<Time> time) {
  if (time && (!earliest || *time < *earliest)) {
    earliest = time;
  }
}

}  // namespace khazana::policies
