#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <variant>
#include <vector>

#include "khazana/result.h"
#include "schema/model.h"

/// What servers say to each other, after their Hellos. Mirrors peer_messages.capnp.
namespace khazana::schema::peer {

struct Gossip {
  std::vector<PeerInfo> peers;
};

/// All the regions that reach one home through the same servers, with the same length of lease.
struct Route {
  std::vector<ServerId> path;  ///< From the home down to the parent.
  Duration lease{};

  friend bool operator==(const Route&, const Route&) = default;
  friend bool operator<(const Route& a, const Route& b) {
    return a.path != b.path ? a.path < b.path : a.lease < b.lease;
  }
};

/// Each gets one Pong, in order.
struct Ping {
  std::vector<Route> routes;
};

struct Renewal {
  bool known = false;
  Duration age{};       ///< Since the parent was last in touch with the home.
  Duration distance{};  ///< What the links from the home to the parent cost, added up.
};

struct Pong {
  std::vector<Renewal> renewals;  ///< One for each route of the Ping.
};

/// Comes straight `back`, without waiting for a disk, so it times the network alone.
struct Echo {
  bool back = false;
};

/// Asks for a few Fillers, to measure a link that nothing else has filled.
struct BandwidthProbe {};

struct Padding {
  Bytes bytes;
};

/// Asks a server to leave the cluster for good. If it does, it says so in a Gossip.
struct Retire {
  bool force = false;  ///< Even if it has copies that may be the last.
};

/// Why it does not.
struct StillNeeded {
  std::string reason;
};

/// When a child wants to be sent commits: when any of these holds.
struct Want {
  std::uint64_t updates = 0;  ///< So many are waiting. 0 is never.
  Duration age{};             ///< One has waited so long. 0 is never.
  bool all_bodies = false;    ///< It holds everything, not only what it has fetched.
  bool at_leisure = false;    ///< Nothing here or below needs bodies faster than the background brings them.
  bool net_change = false;    ///< Nothing here needs the commits one by one.
  bool by_name = false;       ///< Its `parent` attribute names this parent.

  friend bool operator==(const Want&, const Want&) = default;
};

/// Asks whether a server has a copy. Unlike a Join, it can be put to many at once.
struct Locate {
  bool news = false;     ///< The sender's own place has changed, so it may now be the better parent of the two.
  bool by_name = false;  ///< As in Want. A server that has no copy then makes one.
};

struct Located {
  bool has_copy = false;
  std::vector<ServerId> path;      ///< From the home down to the sender. Empty if it is not fit to be a parent now.
  Duration distance{};             ///< From the home, as in Renewal.
  bool has_room = false;           ///< For whoever asked.
  std::vector<ServerId> children;  ///< If it has no room.
  Version version;
  Term term;
  std::uint64_t missing_bytes = 0;  ///< Of that version.
};

/// Says who a region's home has become, so that a server which still acts as its home stops.
struct TermAnnouncement {
  Term term;
  bool wants_receipt = false;
};

/// That TermAnnouncement has arrived, and so have all that were sent before it.
struct Receipt {};

struct Join {
  Version version;
  std::vector<UpdateId> tentative;
  Want want;
  ServerId root = ServerId::none;  ///< Of the tree that the joiner is in.
  bool insist = false;             ///< The copies that it was sent on to cannot be reached.
  bool moving = false;             ///< It has a path to the home, and wants no parent that lacks one.
  Version at_least;                ///< If it has no version: that of the copy which it evicted.
  Term term;
};

/// Where a parent stands. It answers a Join, and is sent again when it changes.
struct Position {
  std::vector<ServerId> path;  ///< From the root down to the parent.
  bool rooted = false;         ///< The root is the home.
  std::vector<ServerId> children;
  std::vector<ServerId> surplus;  ///< Children that should find another parent.
  bool closing = false;           ///< Those may insist on its own parent, where it is about to make room.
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
  bool clean = false;  ///< Sent later: neither that child nor any below it relies on what its policy was granted.
};

/// A run of an object's bytes.
struct Piece {
  std::string object;
  Range range;
  Bytes bytes;  ///< Empty for a run of zeros.
  Stamp stamp;
  std::vector<std::uint32_t> record_ends;  ///< From the start of the run.
};

/// Part of the list of a region's objects, in order. `ranges` are those that are new to whoever asked.
struct Catalog {
  std::vector<Change> objects;
  bool more = false;
};

/// All but the objects of a region at one version, for a copy that the log does not reach.
struct Summary {
  RegionMetadata metadata;
  std::vector<Epoch> epochs;
  std::vector<UpdateId> committed;
  std::uint64_t since = 0;         ///< The last commit that the child has, or 0 if none of what it has counts.
  Catalog catalog;                 ///< Its first part.
  bool only_changes = false;       ///< The catalog lists what has changed or gone, and not every object.
  std::vector<UpdateId> salvaged;  ///< Updates that have committed under another id, after `since`.
};

/// Brings a child to `version` in one step. The parent keeps that version readable until the child lets it go.
struct CommitBatch {
  Version version;
  std::vector<Commit> commits;
  std::optional<Summary> summary;  ///< In place of commits.
  std::vector<Piece> pieces;       ///< New bytes that the child is known to want, if they are few.
  bool behind = false;             ///< As if followed by Behind.
  Duration waited{};               ///< How long the oldest of its commits has been held back on the way.
  Duration age{};                  ///< No commit is missing that was made this long before it was sent.
};

/// There are commits that the child has not been sent, so heartbeats say nothing of its freshness until a CommitBatch.
struct Behind {};

struct Applied {
  std::uint64_t commit = 0;
  std::vector<std::uint64_t> pinned;  ///< Earlier versions that are still being read.
};

struct ReadCount {
  std::string object;
  std::uint64_t count = 0;
};

/// What has been read at a child and below it, since it last said.
struct ReadCounts {
  std::vector<ReadCount> objects;
};

/// A tentative update, going up or down.
struct Offer {
  Update update;
  Bytes payload;            ///< Empty if it is large or damaged: the receiver fetches it.
  std::uint64_t after = 0;  ///< The sender's commit number.
};

/// Makes room in the sender's window of offers.
struct Taken {
  std::uint64_t weight = 0;
};

/// What the policy at the sender vouches for an update with. It means nothing under other settings.
struct Voucher {
  std::uint64_t settings_commit = 0;
  std::uint64_t serial = 0;

  friend bool operator==(const Voucher&, const Voucher&) = default;
};

/// Asks the home to commit an update whose writer is waiting.
struct Submit {
  Update update;
  Bytes payload;  ///< As in Offer.
  std::optional<Voucher> voucher;
  bool resent = false;   ///< Another copy of this request may be on its way.
  bool inquiry = false;  ///< The update is gone: say whether it committed, and if not, make sure it never does.
};

/// Asks for every commit that was made more than `max_age` ago.
struct Refresh {
  Duration max_age{};
};

/// How a fetch shares its link.
struct Pace {
  bool background = false;
  std::uint64_t rank = 0;  ///< Of those that wait, the highest goes first.
};

/// So many of an object's records, from a known offset up to `end`.
struct RecordCount {
  std::uint64_t records = 0;
  std::uint64_t end = 0;
};

struct FetchPages {
  std::uint64_t commit = 0;
  std::string object;
  Range range;
  Pace pace;
  /// Asks for no bytes, but for a count of at most these, from the start of `range`. Older servers send the bytes.
  std::optional<RecordCount> count;
};

struct FetchCatalog {
  std::uint64_t commit = 0;
  std::uint64_t since = 0;
  std::string from;
};

/// Of a tentative update, or with sequence number 0, of a submitted request.
struct FetchPayload {
  UpdateId update;
  RequestId request;
  Range range;
};

/// Goes up to the root, and then down to every copy, which applies all that it has been sent.
struct Survey {
  bool downward = false;
  std::uint64_t commit = 0;  ///< The root's, against which each copy's lag is counted.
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

/// Goes down from a home whose own bytes are damaged, until a copy holds those that were written with `stamp`.
struct FetchSpare {
  std::string object;
  Range range;
  Stamp stamp;
  /// If not 0, the home never had them. Any part will do, from a copy whose ObjectInfo has the same.
  std::uint64_t rewritten = 0;
};

/// Goes up from a transfer target to the home whose last commit was `version`.
struct FetchHandoverState {
  Version version;
  RequestId from;
};

/// A question along an edge. Each gets one RpcReply, unless the edge ends.
struct RpcRequest {
  using Body = std::variant<Submit, Refresh, FetchPages, FetchCatalog, FetchPayload, Survey, ListConflicts,
                            ReadConflict, DropConflict, FetchSpare, FetchHandoverState>;

  std::uint64_t id = 0;
  Duration timeout{};
  Body body;
};

/// Not the answer: the timeout starts again.
struct Working {};

/// The CommitBatch to `version` was sent before this.
struct Reached {
  Version version;
  Duration age{};  ///< For a Refresh: no commit is missing that was made this long before it arrived.
};

struct Pages {
  std::vector<Piece> pieces;         ///< From the start of the range, without gaps. They may stop short of its end.
  std::optional<RecordCount> count;  ///< In their place, if it was asked for.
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

/// What became of one request.
struct Settled {
  RequestId request;
  bool applied = false;
  Version version;
  std::uint64_t answered_below = 0;
  bool in_line = false;
};

/// Part of what only a home knows.
struct HandoverState {
  std::vector<Settled> requests;
  std::vector<UpdateId> conflicts;  ///< Its conflicts follow as tentative updates, up to these.
  std::optional<RequestId> next;    ///< If there is more: ask again from this.
};

struct RpcReply {
  using Body = std::variant<Error, Working, Reached, Pages, Catalog, Chunk, Subtree, Conflicts, HandoverState>;

  std::uint64_t id = 0;
  Body body;
};

/// From a policy to the same policy at the parent or a child. It is dropped if the receiver's settings are newer.
struct PolicyMessage {
  std::uint64_t settings_commit = 0;
  Bytes bytes;
};

struct RegionMessage {
  using Body =
      std::variant<Join, Accept, Decline, Leave, Position, Want, CommitBatch, Behind, Applied, Offer, Taken, RpcRequest,
                   RpcReply, PolicyMessage, Locate, Located, ReadCounts, TermAnnouncement, Receipt>;

  Kid kid;
  Body body;
};

}  // namespace khazana::schema::peer
