#pragma once

/// The requests that a client sends to its server, and their replies. Mirrors client_messages.capnp.
///
/// Requests are pipelined, and may be answered in any order. One connection's Puts to a region are applied in the order
/// in which they were sent, and so are the requests of one session. Any request may be answered with an Error.

#include <cstdint>
#include <optional>
#include <string>
#include <string_view>
#include <variant>
#include <vector>

#include "khazana/result.h"
#include "schema/model.h"

namespace khazana::schema {

/// What a request is about. `path` is relative to the region `start`, or to "/" if `start` is empty. If the path enters
/// a bundle, the rest of it names an object or folder. Object names in the request are relative to the target, and ""
/// is the target itself.
struct Target {
  Kid start;
  std::string path;
};

enum class SessionId : std::uint64_t { none = 0 };
enum class OpenMode : std::uint16_t { read, write };

/// How to create a region. `settings` take precedence over the `default.KEY` attributes of its directory, which take
/// precedence over `fallback`.
struct Creation {
  RegionKind kind = RegionKind::file;
  Settings settings;
  Settings fallback;
};

/// The one file of a backup's folder. A server that finds it there starts from it.
inline constexpr std::string_view kBackupFile = "backup";
/// The name of that file until it is complete.
inline constexpr std::string_view kUnfinishedBackupFile = "backup.partial";

namespace reply {

struct Done {};

/// Not the final reply. The request is making progress, so its timeout starts again.
struct Working {};

struct Stat {
  Kid kid;
  RegionKind kind = RegionKind::file;
  std::string object;  ///< The object's name within a bundle. Otherwise empty.
  std::string policy;
  std::string home;
  Version region_version;
  /// For a whole bundle or directory: a folder, with the region's version and the size of all its objects.
  ObjectInfo info;
  bool tentative = false;           ///< It shows updates that the home has not committed.
  bool stale = false;               ///< It may be older than the policy allows.
  std::vector<std::string> traits;  ///< What the policy guarantees, such as "linearizable" or "append-only".
};

struct Data {
  Stat stat;
  Bytes bytes;  ///< Fewer than requested only at the end of the object.
};

struct Opened {
  SessionId session = SessionId::none;
  /// If false, closing the session creates it, and `data.stat` says only which region it would be in, if any.
  bool exists = true;
  Data data;
};

struct Listed {
  std::string name;  ///< Relative to the folder.
  ObjectInfo info;   ///< An entry of a directory has `links`, and no size.
};

struct Listing {
  std::vector<Listed> objects;
  std::string resume;  ///< If not empty there is more: ask again with this.
};

struct Written {
  Kid kid;
  Version version;  ///< Number 0 while the update is tentative.
};

struct Attributes {
  Settings settings;  ///< Every attribute, including defaults.
};

struct Tree {
  std::string home;
  std::vector<TreeNode> copies;  ///< Parents before their children.
};

struct Conflicts {
  std::vector<ConflictInfo> conflicts;
  std::string resume;  ///< If not empty there are more: ask again with this.
};

struct Record {
  Bytes bytes;
  bool tentative = false;
};

struct Records {
  Kid kid;
  std::vector<Record> records;
  Cursor next;
  bool more = false;     ///< More records have already arrived.
  bool cut_off = false;  ///< This server cannot reach the home.
  bool stale = false;
  /// Bytes before the cursor were truncated or replaced. These records are what is new since then.
  bool rewritten = false;
  bool missing = false;       ///< The bundle has no object of that name.
  std::uint64_t skipped = 0;  ///< How many of Follow::skip were left out.
  /// The cursor's place was lost in a fork, so these records start again from the first. `rewritten` is set too.
  bool restarted = false;
};

struct Changed {
  std::string object;  ///< Its full name in the bundle or directory.
  std::vector<Range> ranges;
  std::uint64_t size = 0;
  bool removed = false;
  Version version;  ///< Number 0 while the update is tentative.
};

struct Changes {
  Kid kid;
  std::vector<Changed> changes;
  bool incomplete = false;  ///< The log no longer reaches back to the cursor: anything may have changed.
  Cursor next;
  bool cut_off = false;
  bool more = false;  ///< The copy has changes past `next`.
};

struct Peer {
  std::string name;
  std::string address;
  bool connected = false;
  Duration round_trip{};
  std::uint64_t bytes_per_second = 0;  ///< The bandwidth from this peer. 0 until it has been measured.
  std::string version;  ///< Of its software. Empty if that is not known, as for a release that reports none.
};

/// Something that an operator should look at.
struct Problem {
  std::string kind;  ///< For programs, such as "peer_down".
  std::string text;  ///< One line, for people. Names in it are already escaped.
};

struct ServerStatus {
  std::string name;
  std::string address;
  std::uint64_t regions = 0;  ///< The regions that it is home to or has a copy of.
  std::uint64_t cache_bytes = 0;
  std::uint64_t tentative_updates = 0;
  std::uint64_t clients = 0;
  std::vector<Peer> peers;              ///< The other servers.
  std::uint64_t cache_limit_bytes = 0;  ///< kEnd if there is none.
  std::vector<Problem> problems;
  std::uint64_t conflicts = 0;   ///< In the regions that it is home to.
  std::uint64_t data_bytes = 0;  ///< What its data takes on disk.
  std::uint64_t room_bytes = 0;  ///< How much more it could store.
  Duration uptime{};
  std::string version;  ///< Of its software.
};

/// The next bytes of a backup's file, of which there may be none.
struct BackupPiece {
  SessionId session = SessionId::none;
  std::uint64_t offset = 0;
  Bytes bytes;
  bool last = false;   ///< This is the last piece, and the session has ended.
  std::string damage;  ///< In the last piece: what the server's data, and so the backup, has lost to damage.
};

struct Rehomed {
  std::string old_home;
  Version version;                       ///< The first version at the new home.
  bool moved = false;                    ///< False after a dry run, or if this server was already the home.
  std::string source;                    ///< The server whose copy was the newest that could be reached.
  Version starts_from;                   ///< The version of that copy.
  std::vector<std::string> unreachable;  ///< Servers that could not be reached, and may have later commits.
  std::uint64_t missing_bytes = 0;       ///< Bytes that no reachable copy holds.
  bool forced = false;              ///< The old home did not answer, so it was, or would be, replaced without its help.
  std::uint64_t missing_names = 0;  ///< Objects of a bundle whose names the new home never had, and so has left out.
};

}  // namespace reply

namespace request {

/// Creates a region and any missing directories, or fails with `conflict` if it exists. With an empty path the region
/// gets no name. Inside a bundle, it creates an empty object or folder. Answered with Stat.
struct Create {
  Target target;
  Creation creation;
};

/// Removes a region, or one object of a bundle. A directory must be empty. So must a bundle, unless `with_objects` is
/// set, which also removes a folder of a bundle in one update. Answered with Done.
struct Remove {
  Target target;
  bool with_objects = false;
};

/// Renames a region, or an object or folder within its bundle. `to` is the whole new name; a file there is
/// replaced. Answered with Done.
struct Move {
  Target from;
  Target to;
};

/// Answered with Stat.
struct Look {
  Target target;
};

/// A one-shot read of at most limits::kReadBytes. Answered with Data.
struct Get {
  Target target;
  std::uint64_t offset = 0;
  std::uint64_t length = 0;
};

/// A one-shot write of at most limits::kWriteBytes. Answered with Written.
struct Put {
  Target target;
  std::optional<Creation> create;  ///< If the region is missing, it appears together with this content.
  std::vector<Edit> edits;
  Bytes data;
  std::vector<Condition> conditions;
  std::uint8_t priority = 0;  ///< As in Update.
};

/// Starts a session, which lasts until Close, Abort or the end of the connection. Answered with Opened.
struct Open {
  Target target;
  OpenMode mode = OpenMode::read;
  Range range = kEverything;
  std::optional<Creation> create;  ///< As in Put: nothing is made before the close.
  std::uint64_t read_length = 0;   ///< Also read this much from the start of `range`, if the target has bytes.
  std::uint8_t priority = 0;       ///< The priority of its update.
  /// If `read_length` covers all the bytes in `range`, the session ends at once, and Opened names no session.
  bool only_to_read = false;
};

/// Reads from the session's snapshot, including the session's own writes. With length 0, it returns only the Stat.
/// Answered with Data.
struct Read {
  SessionId session = SessionId::none;
  std::string object;
  std::uint64_t offset = 0;
  std::uint64_t length = 0;
};

/// Lists a directory, or a folder of a bundle, in byte order of whole names. Answered with Listing.
struct List {
  SessionId session = SessionId::none;
  std::string folder;
  bool recursive = false;  ///< In a bundle: every object below, and no folder that is only implied by them.
  std::string resume;
};

/// Adds edits to a session. If it fails, the session is aborted. Answered with Done once the data is on disk.
struct Stage {
  SessionId session = SessionId::none;
  std::vector<Edit> edits;
  Bytes data;
};

/// Ends a session, and makes its edits one update. Answered with Written.
struct Close {
  SessionId session = SessionId::none;
  /// The target as it was opened, or its KID. If the session is gone, a retry uses this to find the outcome.
  Target target;
  std::vector<Condition> conditions;
  std::vector<Edit> edits;  ///< The last edits, as in Stage. Sending them here saves a disk sync.
  Bytes data;
};

/// Answered with Done.
struct Abort {
  SessionId session = SessionId::none;
};

/// Sets `settings`, if there are any, and is answered with Attributes.
struct Configure {
  Target target;
  bool of_copy = false;
  Settings settings;
};

/// Answered with Done.
struct Sync {
  Target target;
};

/// Answered with Tree.
struct Survey {
  Target target;
};

/// Answered with Conflicts.
struct ListConflicts {
  Target target;
  std::string resume;
};

/// Answered with Data, of which only the bytes and `stat.info.size` are set.
struct ReadConflict {
  Target target;
  std::string id;
  std::uint64_t offset = 0;
  std::uint64_t length = 0;
};

/// Answered with Done.
struct DropConflict {
  Target target;
  std::string id;
};

/// Answered with Records: those after `cursor`, or without a cursor, the last `last` records (kEnd for all). With
/// `wait`, an empty reply is sent only when some other field has changed, or the timeout is near.
struct Follow {
  Target target;
  std::optional<Cursor> cursor;
  std::uint64_t last = 0;
  bool committed_only = false;
  bool wait = false;
  bool cut_off = false;  ///< What the client was last told.
  /// The client was last told that the object exists, so the request does not wait if it is missing.
  bool present = false;
  std::uint64_t skip = 0;  ///< With no cursor and a `last` of kEnd: skips up to this many committed records.
};

/// Answered with the Changes to the target within `range` after `cursor`. It waits as Follow does. Without a cursor it
/// is answered at once, with no changes and the current cursor.
struct Snoop {
  Target target;
  Range range = kEverything;
  std::optional<Cursor> cursor;
  bool cut_off = false;
  std::uint64_t updates = 0;  ///< If over 1, the reply waits until the region has had this many commits since `cursor`.
  bool at_once = false;       ///< Reply with what the copy has now, even if that is nothing.
};

/// Answered with ServerStatus.
struct Inspect {};

/// Drops this server's copy, or within a bundle, the bytes that it holds of the target. Answered with Done.
struct Evict {
  Target target;
};

/// Without a session, starts one on a snapshot of everything that this server stores. Each request is answered with the
/// next BackupPiece, in request order. The session ends with its last piece, an Abort, a long silence or the end of the
/// connection.
struct Backup {
  SessionId session = SessionId::none;
  bool reports_damage = false;  ///< The client reads BackupPiece::damage. One that does not gets an error instead.
};

/// Makes this server the region's home. Answered with Rehomed.
struct Rehome {
  Target target;
  bool force = false;    ///< Even if the old home cannot be reached.
  bool dry_run = false;  ///< Only say what would happen.
};

/// Takes a server out of the cluster. Answered with Done.
struct Retire {
  std::string server;
  bool force = false;
};

}  // namespace request

struct Request {
  using Body =
      std::variant<request::Create, request::Remove, request::Move, request::Look, request::Get, request::Put,
                   request::Open, request::Read, request::List, request::Stage, request::Close, request::Abort,
                   request::Configure, request::Sync, request::Survey, request::ListConflicts, request::ReadConflict,
                   request::DropConflict, request::Follow, request::Snoop, request::Inspect, request::Evict,
                   request::Backup, request::Rehome, request::Retire, Unrecognized>;

  /// Counts up from a random start below 2^62. Together with the client's id, it identifies the write and any region
  /// that it creates.
  std::uint64_t number = 0;
  std::uint64_t answered_below = 0;  ///< The lowest number that the client still waits for.
  Duration timeout{};                ///< The server replies, or sends Working, before this has passed.
  bool retry = false;                ///< It was sent before, on a connection that broke.
  Body body;
};

/// Whether it is a long poll, whose answer comes only when something happens.
[[nodiscard]] inline bool waits_for_news(const Request::Body& body) {
  const auto* follow = std::get_if<request::Follow>(&body);
  const auto* snoop = std::get_if<request::Snoop>(&body);
  return (follow != nullptr && follow->wait) || (snoop != nullptr && snoop->cursor && !snoop->at_once);
}

struct Reply {
  using Body = std::variant<Error, reply::Done, reply::Working, reply::Stat, reply::Data, reply::Opened, reply::Listing,
                            reply::Written, reply::Attributes, reply::Tree, reply::Conflicts, reply::Records,
                            reply::Changes, reply::ServerStatus, reply::BackupPiece, reply::Rehomed, Unrecognized>;

  std::uint64_t number = 0;
  Body body;
};

}  // namespace khazana::schema
