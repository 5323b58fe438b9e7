#pragma once

/// The data model: the structs that messages and stored records are made of. Each mirrors the struct of the same name
/// in model.capnp, field for field and in order. See codec.h.

#include <algorithm>
#include <chrono>
#include <compare>
#include <cstdint>
#include <limits>
#include <optional>
#include <string>
#include <vector>

#include "khazana/ids.h"
#include "khazana/text.h"
#include "schema/unrecognized.h"

namespace khazana::schema {

using Bytes = std::string;

/// An error code from a later release says nothing to this one about whether a write was applied.
template <>
inline constexpr std::optional<ErrorCode> kEnumFallback<ErrorCode> = ErrorCode::unknown;

/// A reading of one server's monotonic clock. It never leaves that server.
using Time = std::chrono::time_point<std::chrono::steady_clock, Duration>;

/// Identifies a server for the life of its data folder.
enum class ServerId : std::uint64_t { none = 0 };
/// Identifies one run of a server. It is new at each start, so that a restored data folder cannot reuse an update's id.
enum class Incarnation : std::uint64_t { none = 0 };
/// Identifies one client object, across its reconnections.
enum class ClientId : std::uint64_t { none = 0 };

/// An offset past every object's end.
inline constexpr std::uint64_t kEnd = std::numeric_limits<std::uint64_t>::max();

/// The bytes from `begin` up to, but not including, `end`.
struct Range {
  std::uint64_t begin = 0;
  std::uint64_t end = 0;

  [[nodiscard]] std::uint64_t length() const { return end - begin; }
  [[nodiscard]] bool empty() const { return begin >= end; }
  friend auto operator<=>(const Range&, const Range&) = default;
};

inline constexpr Range kEverything{0, kEnd};

[[nodiscard]] inline Range overlap(Range a, Range b) {
  return {a.begin > b.begin ? a.begin : b.begin, a.end < b.end ? a.end : b.end};
}

/// Identifies a tentative update. An update whose writer waits for the home is never tentative, and has sequence number
/// 0.
struct UpdateId {
  Incarnation origin = Incarnation::none;
  std::uint64_t sequence = 0;

  friend auto operator<=>(const UpdateId&, const UpdateId&) = default;
};

struct RequestId {
  ClientId client = ClientId::none;
  std::uint64_t number = 0;

  friend auto operator<=>(const RequestId&, const RequestId&) = default;
};

struct Setting {
  std::string key;
  std::string value;

  friend bool operator==(const Setting&, const Setting&) = default;
};
using Settings = std::vector<Setting>;

enum class RegionKind : std::uint16_t { file, bundle, directory };
enum class ObjectType : std::uint16_t { data, folder, symlink, entry };

/// A region's name and the directory that holds it. `serial` increases with each move.
struct Place {
  Kid directory;
  std::string name;
  std::uint64_t serial = 0;

  friend bool operator==(const Place&, const Place&) = default;
};

/// A directory entry's reference to a region. It is valid only while the region's own Place agrees with it.
struct RegionRef {
  Kid kid;
  RegionKind kind = RegionKind::file;
  ServerId home = ServerId::none;  ///< A hint, which may be out of date.
  std::uint64_t serial = 0;        ///< The serial of the Place that this reference was made for.
};

struct Metadata {
  ObjectType type = ObjectType::data;
  std::uint32_t mode = 0644;
  std::int64_t modified_ns = 0;  ///< Since 1970. In an edit, 0 means the time of the write.
};

struct ObjectInfo {
  std::uint64_t size = 0;
  Version version;
  Metadata metadata;
  std::uint64_t rewritten = 0;  ///< The last commit that created it, or did more than add bytes at its end.
  std::uint64_t resized = 0;    ///< The last commit that created it or changed its size.
  /// The references of a directory entry. The first one that its region agrees with is the valid one. There are two
  /// only while a move is replacing the entry.
  std::vector<RegionRef> links;
  std::uint8_t priority = 0;  ///< The priority of the last update that changed it.
  /// Identifies its content since it was last written from scratch. 0 if no writer has set a lineage.
  std::uint64_t lineage = 0;
};

enum class EditKind : std::uint16_t {
  write,     ///< `length` bytes at `offset`. A gap before them reads as zeros.
  replace,   ///< The object becomes these `length` bytes.
  append,    ///< `length` bytes at the end, as `records`.
  resize,    ///< Truncates to `offset`, or extends with zeros.
  describe,  ///< Sets only `metadata`, and `links`.
  remove,    ///< Does nothing if there is no such object.
  rename,    ///< To `to`, which it replaces. Does nothing if there is no such object.
};

/// One step of an update. Every kind except remove and rename creates the object if it is missing. The data of an
/// update's edits is concatenated in its payload.
struct Edit {
  EditKind kind = EditKind::write;
  std::string object;  ///< Empty in a file.
  std::uint64_t offset = 0;
  std::uint64_t length = 0;
  std::vector<std::uint32_t> records;  ///< The records' lengths. None is 0, and they add up to `length`.
  std::string to;
  std::optional<Metadata> metadata;
  std::vector<RegionRef> links;
  /// The two lineage fields are set only in an update's first edit, and all its edits are then to that object. See
  /// kserver/core/storage/lineage.h.
  std::uint64_t lineage = 0;      ///< The lineage that the writer was extending.
  std::uint64_t new_lineage = 0;  ///< The lineage that a `replace` begins.
  /// Makes a remove or a rename a *folder edit*, which also takes every object in the folder `object`. Only the home
  /// applies one. Clients do not send them, and servers send them only to a peer with the feature "folder-edits".
  bool below = false;
};

/// An update applies only if `object` is at `version`. Version number 0 means that the object must not exist.
struct Condition {
  std::string object;
  Version version;
};

/// Part of a region: a range of one object, or with `below`, `object` and everything in the folder of that name.
struct Scope {
  std::string object;
  Range range = kEverything;
  bool below = false;
};

/// Something that a session read, and that must not have changed when its update commits.
struct Guard {
  Scope scope;
  std::uint64_t objects = 0;  ///< How many objects the scope held, or kEnd if they were too many to count.
  /// The read included tentative updates, which change the scope whether they are committed or rejected.
  bool tentative = false;
};

/// A change to the region itself.
struct RegionEdit {
  Settings settings;
  std::optional<Place> from;  ///< Applies only if this is where the region is.
  std::optional<Place> to;
  bool remove = false;
  bool only_if_empty = false;
  std::optional<Metadata> metadata;
  ServerId heir = ServerId::none;  ///< Transfers the region's home to this server. Released policies use this name.
};

/// When a home recorded a conflict, and its position among the region's conflicts.
struct Filing {
  std::uint64_t commit = 0;
  std::uint64_t index = 0;
  std::int64_t kept_ns = 0;
};

/// One session's writes, without their bytes.
struct Update {
  UpdateId id;
  ServerId author = ServerId::none;
  RequestId request;
  std::uint64_t answered_below = 0;  ///< The client will never again send a request with a lower number.
  std::string policy;                ///< The region's policy, as its author knew it.
  Version base;                      ///< The committed version when its session opened.
  std::vector<UpdateId> seen;        ///< Each origin's last tentative update when its session opened.
  std::int64_t written_ns = 0;       ///< The author's wall clock, for modification times only.
  std::vector<Edit> edits;
  std::vector<Condition> conditions;
  std::vector<Guard> guards;
  std::optional<RegionEdit> head;
  std::string lost;      ///< If not empty, the update can only be kept as a conflict, and this says why.
  bool in_line = false;  ///< Pipelined: it must not be applied after a later pipelined update from the same client.
  UpdateId salvaged;     ///< If it is resubmitted after a fork, the id that it had before.
  bool emptied = false;  ///< Its data was damaged, and has been left out.
  std::uint8_t priority = 0;    ///< Bodies with a higher one are prefetched first.
  std::optional<Filing> filed;  ///< Set if it is a conflict that a former home recorded.
  bool retried = false;         ///< The client sent this request before, so `base` says nothing about the first try.
};

[[nodiscard]] inline bool has_folder_edit(const Update& update) {
  return std::ranges::any_of(update.edits, &Edit::below);
}

/// Who wrote some bytes.
struct Stamp {
  std::uint64_t commit = 0;  ///< 0 while tentative.
  UpdateId update;
  ServerId author = ServerId::none;

  friend bool operator==(const Stamp&, const Stamp&) = default;
};

/// What a commit did to one object.
struct Change {
  std::string object;
  std::optional<ObjectInfo> info;  ///< Not set if the object was removed.
  std::vector<Range> ranges;       ///< The ranges whose bytes are new.
};

/// The names from `begin` up to, but not including, `end`, in byte order.
struct NameRange {
  std::string begin;
  std::string end;
};

struct RegionSize {
  std::uint64_t objects = 0;
  std::uint64_t bytes = 0;

  friend bool operator==(const RegionSize&, const RegionSize&) = default;
};

struct Epoch {
  std::uint32_t counter = 0;
  std::uint32_t id = 0;
  std::uint64_t first_commit = 0;
};

/// The period for which one server is a region's home. If two servers both act as its home, the one with the greater
/// term wins.
struct Term {
  std::uint32_t forced = 0;  ///< How many times the home had been replaced by force.
  std::uint32_t moved = 0;   ///< How many times the home had been transferred.
  ServerId home = ServerId::none;

  friend auto operator<=>(const Term&, const Term&) = default;
};

/// A region's replicated metadata. It is the same at every copy that has the same version.
struct RegionMetadata {
  RegionKind kind = RegionKind::file;
  ServerId home = ServerId::none;
  Place place;
  Settings settings;                  ///< Only those that were set explicitly. The rest are the policy's defaults.
  std::uint64_t settings_commit = 0;  ///< The last commit that changed them.
  bool removed = false;
  std::uint64_t commit = 0;  ///< The last commit that changed any of this metadata.
  /// The latest updates that were committed without their data. A copy that has one intact sends it again.
  std::vector<UpdateId> emptied;
  std::optional<Metadata> mode_and_time;  ///< Of a directory or bundle, if it has been given any.
  /// The last commit at which that time was current. A change to any object makes it out of date.
  std::uint64_t described = 0;
  std::uint32_t forced = 0;  ///< As in Term.
  std::uint32_t moved = 0;
  /// If set, the home has made its last commit, and this server makes the next.
  ServerId transfer_target = ServerId::none;
  std::vector<ServerId> owed_by;  ///< Former homes that may have bytes which the home lacks.
  /// The last commit with which a copy that lacked some of the region's names took over by force, or 0.
  std::uint64_t names_lost = 0;
};

[[nodiscard]] inline Term term_of(const RegionMetadata& metadata) {
  return {metadata.forced, metadata.moved, metadata.home};
}
[[nodiscard]] inline bool may_owe_bytes(ServerId server, const RegionMetadata& metadata) {
  return std::ranges::count(metadata.owed_by, server) > 0;
}

/// A commit's header.
struct Commit {
  Version version;
  UpdateId update;
  RequestId request;
  bool verbatim = true;  ///< The update's edits were applied unchanged, so a copy that has the update needs no body.
  std::vector<Change> changes;
  std::optional<RegionMetadata> metadata;
  UpdateId salvaged;      ///< As in Update.
  bool unlisted = false;  ///< `changes` is not complete. Such a commit is logged, but never sent.
};

/// How far a follower has read. It stays valid across restarts of the client or the server.
struct Cursor {
  Version version;
  std::uint64_t offset = 0;    ///< The offset of the next committed record.
  std::vector<UpdateId> seen;  ///< Each origin's last update that the follower received while it was tentative.
  /// The latest epochs of `version`'s history, oldest first. After a fork, they show which commits the follower shares
  /// with the server. Empty if the cursor has passed through a client or a server of the first release.
  std::vector<Epoch> epochs;
  std::uint64_t rewritten = 0;  ///< The object's ObjectInfo::rewritten at `version`. Set along with `epochs`.
};

/// What the cluster knows about one server. Gossip spreads it.
struct PeerInfo {
  ServerId id = ServerId::none;
  std::string name;
  std::string address;  ///< HOST:PORT
  /// How many times it has started. Information from a later start replaces that from an earlier one.
  std::uint64_t starts = 0;
  bool retired = false;  ///< It has left the cluster for good.
  std::string version;   ///< Of the software that it ran at that start. Empty if it is not known.
};

/// One copy in a region's tree.
struct TreeNode {
  std::string server;
  std::string parent;  ///< Empty at the root.
  Duration round_trip{};
  std::uint64_t lag_commits = 0;
  std::uint64_t tentative_updates = 0;
  std::uint64_t bytes_per_second = 0;  ///< The bandwidth from its parent. 0 until it has been measured.
};

struct ConflictInfo {
  std::string id;
  std::string origin;  ///< The name of the server that it was written at.
  std::string object;
  std::uint64_t offset = 0;
  std::uint64_t size = 0;
  std::int64_t kept_ns = 0;
  std::string reason;
};

}  // namespace khazana::schema
