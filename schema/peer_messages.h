#pragma once

/// The messages that servers send each other after their hellos. Mirrors peer_messages.capnp.
///
/// Link messages come first. The rest travel in a RegionMessage, mostly along the edges of that region's tree.

#include <cstdint>
#include <optional>
#include <string>
#include <variant>
#include <vector>

#include "khazana/result.h"
#include "schema/model.h"

namespace khazana::schema::peer {

/// Spreads the cluster's membership.
struct Gossip {
  std::vector<PeerInfo> peers;
};

/// Stands for all the regions that reach one home through the same servers, with the same lease length. One heartbeat
/// renews them all.
struct Route {
  std::vector<ServerId> path;  ///< From the home down to the parent.
  Duration lease{};

  friend bool operator==(const Route&, const Route&) = default;
  friend bool operator<(const Route& a, const Route& b) {
    return a.path != b.path ? a.path < b.path : a.lease < b.lease;
  }
};

/// A heartbeat. Each Ping is answered by one Pong, in order.
struct Ping {
  std::vector<Route> routes;
};

struct Renewal {
  bool known = false;
  Duration age{};       ///< The time since the parent was last in contact with the home.
  Duration distance{};  ///< The total cost of the links from the home to the parent.
  /// Commits are still queued on the route. What has arrived is all that the home had sent by `age + lag` ago.
  Duration lag{};
};

struct Pong {
  std::vector<Renewal> renewals;  ///< One for each route of the Ping.
};

/// Is sent straight `back`, without waiting for the disk, so that it measures the network's round trip alone. Its
/// return also acknowledges all that was sent before it.
struct Echo {
  bool back = false;
};

/// Asks for a few Padding messages, to measure the bandwidth of a link that has carried no bulk data.
struct BandwidthProbe {};

struct Padding {
  Bytes bytes;
};

/// The next part of the frame of a long message. Other regions' messages may come between the parts.
struct Fragment {
  Kid kid;               ///< The region that the message is for, if any.
  std::uint64_t id = 0;  ///< The same for all parts of one message.
  Bytes bytes;
};

/// Asks a server to leave the cluster for good. If it does, it announces that in a Gossip.
struct Retire {
  bool force = false;  ///< Retire even if it has copies that may be the last.
};

/// Refuses a Retire, and says why.
struct StillNeeded {
  std::string reason;
};

/// A child's subscription. The parent sends commits when any of these conditions holds.
struct Want {
  std::uint64_t updates = 0;  ///< This many updates are waiting. 0 means never.
  Duration age{};             ///< An update has waited this long. 0 means never.
  bool all_bodies = false;    ///< The child wants all data, and not only the ranges that it has fetched.
  bool at_leisure = false;    ///< No copy in its subtree needs data sooner than background transfer brings it.
  bool net_change = false;    ///< The child needs only the net change, and not each commit.
  bool by_name = false;       ///< Its `parent` attribute names this parent.
  /// If not 0, the child has a partial catalog, which would take about this much to fetch again.
  std::uint64_t catalog_bytes = 0;

  friend bool operator==(const Want&, const Want&) = default;
};

/// Asks whether a server has a copy. Unlike a Join, it can be sent to many servers at once.
struct Locate {
  /// The sender's position in the tree has changed, so it may now be a better parent for the receiver.
  bool news = false;
  bool by_name = false;  ///< As in Want. A server that has no copy then creates one.
  bool idle = false;     ///< As in Join.
};

struct Located {
  bool has_copy = false;
  std::vector<ServerId> path;      ///< From the home down to the sender. Empty if the sender cannot be a parent now.
  Duration distance{};             ///< From the home, as in Renewal.
  bool has_room = false;           ///< It has room for the server that asked.
  std::vector<ServerId> children;  ///< Set if it has no room.
  Version version;
  Term term;
  std::uint64_t missing_bytes = 0;  ///< Bytes of that version that it does not hold.
  bool partial_catalog = false;     ///< It lacks some of the names, too.
};

/// Announces a region's new home, so that a server which still acts as its home stops doing so.
struct TermAnnouncement {
  Term term;
  bool wants_receipt = false;
};

/// Acknowledges a TermAnnouncement.
struct Receipt {};

/// Asks to become the receiver's child. Answered with Accept or Decline.
struct Join {
  Version version;
  std::vector<UpdateId> tentative;
  Want want;
  ServerId root = ServerId::none;  ///< The root of the tree that the joiner is in.
  bool insist = false;  ///< Accept even if full: the copies that the joiner was redirected to cannot be reached.
  bool moving = false;  ///< The joiner has a path to the home, and wants only a parent that has one too.
  Version at_least;     ///< If the joiner has no version, the version of the copy that it evicted.
  Term term;
  bool idle = false;  ///< No request waits for the answer, so other traffic may go first.
};

/// A parent's position in the tree. It is part of an Accept, and is sent again whenever it changes.
struct Position {
  std::vector<ServerId> path;  ///< From the root down to the parent.
  bool rooted = false;         ///< The root is the home.
  std::vector<ServerId> children;
  std::vector<ServerId> surplus;  ///< Children that should find another parent.
  /// The parent is leaving. Its surplus children may insist on joining its own parent, where it is about to make room.
  bool closing = false;
};

struct Accept {
  Position position;
  std::vector<Epoch> epochs;
  Version version;
  std::vector<UpdateId> tentative;
};

enum class DeclineReason : std::uint16_t { no_copy, full, unfit };

struct Decline {
  DeclineReason reason = DeclineReason::no_copy;
  std::vector<ServerId> others;  ///< Copies to try.
};

/// Ends an edge, from either end.
struct Leave {
  bool as_child = true;
  /// Sent some time after leaving: neither the child nor any copy below it still relies on a grant from the policy.
  bool clean = false;
};

/// A run of an object's bytes.
struct Piece {
  std::string object;
  Range range;
  Bytes bytes;  ///< Empty for a run of zeros.
  Stamp stamp;
  std::vector<std::uint32_t> record_ends;  ///< Offsets from the start of the run.
};

/// Part of the sorted list of a region's objects. `ranges` are those that are new to the requester.
struct Catalog {
  std::vector<Change> objects;
  bool more = false;
  /// With `more`, where the next part begins. If it is empty, that is just after the last object.
  std::string end;
  std::vector<NameRange> skipped;  ///< What was left out for FetchCatalog::folder, in order.
};

/// Everything about a region at one version except its objects. It is for a copy that is too far behind to be brought
/// up to date from the log.
struct Summary {
  RegionMetadata metadata;
  std::vector<Epoch> epochs;
  std::vector<UpdateId> committed;
  std::uint64_t since = 0;         ///< The last commit that the child has, or 0 if none of what it has is usable.
  Catalog catalog;                 ///< The first part of the catalog.
  bool only_changes = false;       ///< The catalog lists what has changed or gone, and not every object.
  std::vector<UpdateId> salvaged;  ///< Updates that have committed under another id, after `since`.
};

/// Brings a child to `version` in one step. The parent keeps that version readable until the child releases it.
struct CommitBatch {
  Version version;
  std::vector<Commit> commits;
  std::optional<Summary> summary;  ///< In place of commits.
  std::vector<Piece> pieces;       ///< New bytes that the child is known to want, if there are few of them.
  bool behind = false;             ///< Has the same effect as a Behind that follows this batch.
  Duration waited{};               ///< How long the oldest of its commits has been held back on the way.
  Duration age{};                  ///< It includes every commit that was made at least this long before it was sent.
  /// The region's size at `version`. It is lost on the way through a server without the feature "partial-catalogs",
  /// and a copy that does not get it fetches the whole catalog.
  std::optional<RegionSize> size;
};

/// Tells a child that there are commits which it has not been sent. Until the next CommitBatch, heartbeats say nothing
/// about how fresh its copy is.
struct Behind {};

struct Applied {
  std::uint64_t commit = 0;
  std::vector<std::uint64_t> pinned;  ///< Earlier versions that are still being read.
};

struct ReadCount {
  std::string object;
  std::uint64_t count = 0;
};

/// How often each object has been read in a child's subtree since its last report.
struct ReadCounts {
  std::vector<ReadCount> objects;
};

/// Passes a tentative update up or down the tree.
struct Offer {
  Update update;
  Bytes payload;            ///< Empty if it is large or damaged: the receiver fetches it.
  std::uint64_t after = 0;  ///< The sender's commit number.
};

/// Acknowledges offers, which makes room in the window of the server that sent them.
struct Taken {
  std::uint64_t weight = 0;
};

/// The serial of the grant under which the sender's policy admitted an update. The home uses it to reject a write whose
/// grant has since been revoked. It is valid only under the same settings.
struct FencingToken {
  std::uint64_t settings_commit = 0;
  std::uint64_t serial = 0;

  friend bool operator==(const FencingToken&, const FencingToken&) = default;
};

/// Asks the home to commit an update whose writer is waiting.
struct Submit {
  Update update;
  Bytes payload;  ///< As in Offer.
  std::optional<FencingToken> fencing_token;
  bool resent = false;  ///< Another copy of this request may be on its way.
  /// The sender no longer has the update. Say whether it was committed, and if not, make sure that it never is.
  bool inquiry = false;
};

/// Asks for every commit that was made more than `max_age` ago.
struct Refresh {
  Duration max_age{};
};

/// How a fetch shares its link.
struct Pace {
  bool background = false;
  std::uint64_t rank = 0;  ///< Among waiting fetches, the highest rank goes first.
};

/// A number of an object's records, from a known offset up to `end`.
struct RecordCount {
  std::uint64_t records = 0;
  std::uint64_t end = 0;
};

struct FetchPages {
  std::uint64_t commit = 0;
  std::string object;
  Range range;
  Pace pace;
  /// Asks for a count of records instead of bytes: at most this many, from the start of `range`. A server without the
  /// feature "record-counts" sends the bytes.
  std::optional<RecordCount> count;
};

struct FetchCatalog {
  std::uint64_t commit = 0;
  std::uint64_t since = 0;
  std::string from;
  std::uint64_t bytes = 0;  ///< About how large the reply should be. 0 leaves that to the parent.
  bool shallow = false;     ///< Of each folder in `folder`, only the first few objects are wanted.
  std::string folder;
};

/// Fetches the payload of a tentative update, or with sequence number 0, of a submitted request.
struct FetchPayload {
  UpdateId update;
  RequestId request;
  Range range;
};

/// Collects a description of the tree. It goes up to the root and then down to every copy, which first applies all the
/// commits that it has been sent.
struct Survey {
  bool downward = false;
  std::uint64_t commit = 0;  ///< The root's last commit, against which each copy's lag is counted.
};

struct ListConflicts {
  std::string resume;
};

struct ReadConflict {
  std::string id;
  Range range;
};

struct DropConflict {
  std::string id;
};

/// Sent down the tree by a home whose own bytes are damaged, to find a copy that holds the bytes written with `stamp`.
struct FetchSpare {
  std::string object;
  Range range;
  Stamp stamp;
  /// If not 0, the home never had these bytes. Any part of them will do, from a copy whose ObjectInfo has the same
  /// `rewritten`.
  std::uint64_t rewritten = 0;
  bool or_damaged = false;  ///< With `rewritten`: a former home may answer that its own bytes are damaged.
};

/// Sent up the tree by a transfer target, to the home whose last commit was `version`.
struct FetchHandoverState {
  Version version;
  RequestId from;
  std::optional<FetchSpare> spare;  ///< Asks only for this: what the home has of bytes that could not be fetched.
};

/// A request to a neighbour in the tree. Each gets one final RpcReply, unless the edge ends first.
struct RpcRequest {
  using Body = std::variant<Submit, Refresh, FetchPages, FetchCatalog, FetchPayload, Survey, ListConflicts,
                            ReadConflict, DropConflict, FetchSpare, FetchHandoverState, Unrecognized>;

  std::uint64_t id = 0;
  Duration timeout{};
  Body body;
};

/// Not the final reply. The request's timeout starts again.
struct Working {};

/// The CommitBatch to `version` was sent before this.
struct Reached {
  Version version;
  /// For a Refresh: the child has been sent every commit made at least this long before the request arrived.
  Duration age{};
};

struct Pages {
  std::vector<Piece> pieces;         ///< From the start of the range, without gaps. They may stop short of its end.
  std::optional<RecordCount> count;  ///< Replaces the pieces, if a count was asked for.
  std::vector<Piece> damaged;        ///< For FetchSpare::or_damaged: the runs that are damaged, without their bytes.
};

struct Chunk {
  Bytes bytes;
  std::uint64_t total = 0;
};

struct Subtree {
  std::vector<TreeNode> copies;
};

struct Conflicts {
  std::vector<ConflictInfo> conflicts;
  std::string resume;
};

/// The outcome of one client request.
struct Settled {
  RequestId request;
  bool applied = false;
  Version version;
  std::uint64_t answered_below = 0;
  bool in_line = false;
};

/// One page of the state that only a home has, which a new home takes over.
struct HandoverState {
  std::vector<Settled> requests;
  std::vector<UpdateId> conflicts;  ///< Its conflicts follow as tentative updates, up to these.
  std::optional<RequestId> next;    ///< If there is more: ask again from this.
  std::optional<Pages> spare;       ///< Answers FetchHandoverState::spare.
};

struct RpcReply {
  using Body =
      std::variant<Error, Working, Reached, Pages, Catalog, Chunk, Subtree, Conflicts, HandoverState, Unrecognized>;

  std::uint64_t id = 0;
  Body body;
};

/// A message from a policy to the same policy at the parent or a child. It is dropped if the receiver's settings are
/// newer.
struct PolicyMessage {
  std::uint64_t settings_commit = 0;
  Bytes bytes;
};

struct RegionMessage {
  using Body =
      std::variant<Join, Accept, Decline, Leave, Position, Want, CommitBatch, Behind, Applied, Offer, Taken, RpcRequest,
                   RpcReply, PolicyMessage, Locate, Located, ReadCounts, TermAnnouncement, Receipt, Unrecognized>;

  Kid kid;
  Body body;
};

}  // namespace khazana::schema::peer

namespace khazana::schema {

/// Whatever a later release's reason for declining is, the joiner should look elsewhere.
template <>
inline constexpr std::optional<peer::DeclineReason> kEnumFallback<peer::DeclineReason> = peer::DeclineReason::unfit;

}  // namespace khazana::schema
