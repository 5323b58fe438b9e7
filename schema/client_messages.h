#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <string_view>
#include <variant>
#include <vector>

#include "khazana/result.h"
#include "schema/model.h"

/// What a client and its server say to each other, after their Hellos. Mirrors client_messages.capnp.
///
/// Requests are pipelined, and answered in any order. One connection's Puts to a region apply in the order in
/// which they were sent, and so do the requests of one session. Any request may be answered with an Error.
namespace khazana::schema {

/// `path` is relative to the region `start`, or to "/" if that is empty. Where it enters a bundle, the rest of it
/// names an object or folder, and the objects that a request names are relative to that; "" is the target itself.
struct Target {
  Kid start;
  std::string path;
};

enum class SessionId : std::uint64_t { none = 0 };
enum class OpenMode : std::uint16_t { read, write };

/// How to make a region. The `default.KEY` attributes of its directory come before `fallback`, and after `settings`.
struct Creation {
  RegionKind kind = RegionKind::file;
  Settings settings;
  Settings fallback;
};

/// The one file of a backup's folder. A server that finds it there starts from it.
inline constexpr std::string_view kBackupFile = "backup";
/// What that file is called until it is whole.
inline constexpr std::string_view kUnfinishedBackupFile = "backup.partial";

namespace reply {

struct Done {};

/// Not the answer: the request is making progress, so its timeout starts again.
struct Working {};

struct Stat {
  Kid kid;
  RegionKind kind = RegionKind::file;
  std::string object;  ///< Within a bundle; else empty.
  std::string policy;
  std::string home;
  Version region_version;
  /// For a whole bundle or directory: a folder, with the region's version and the size of all its objects.
  ObjectInfo info;
  bool tentative = false;  ///< It shows updates that the home has not committed.
  bool stale = false;      ///< It was served past the policy's promise.
};

struct Data {
  Stat stat;
  Bytes bytes;  ///< Fewer than were asked for only at the object's end.
};

struct Opened {
  SessionId session = SessionId::none;
  bool exists = true;  ///< If not, the close creates it, and `data.stat` says only which region it would be in, if any.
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
  Settings settings;  ///< All of them, defaults included.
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
  bool more = false;     ///< More have already arrived.
  bool cut_off = false;  ///< This server cannot reach the home.
  bool stale = false;
  bool rewritten = false;     ///< Bytes before the cursor have been cut off or replaced. These are what is new since.
  bool missing = false;       ///< The bundle has no object of that name.
  std::uint64_t skipped = 0;  ///< How many of Follow::skip were left out.
};

struct Changed {
  std::string object;  ///< Its whole name in the bundle or directory.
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
  std::uint64_t bytes_per_second = 0;  ///< From it. 0 until it has been measured.
};

/// Something that an operator should look at.
struct Problem {
  std::string kind;  ///< For programs, such as "peer_down".
  std::string text;  ///< One line, for people. Names in it are already escaped.
};

struct ServerStatus {
  std::string name;
  std::string address;
  std::uint64_t regions = 0;  ///< Those it is home to, and its copies.
  std::uint64_t cache_bytes = 0;
  std::uint64_t tentative_updates = 0;
  std::uint64_t clients = 0;
  std::vector<Peer> peers;              ///< Not itself.
  std::uint64_t cache_limit_bytes = 0;  ///< kEnd if there is none.
  std::vector<Problem> problems;
  std::uint64_t conflicts = 0;   ///< In the regions that it is home to.
  std::uint64_t data_bytes = 0;  ///< What its data takes on disk.
  std::uint64_t room_bytes = 0;  ///< How much more it could store.
  Duration uptime{};
};

/// The next bytes of a backup's file, of which there may be none.
struct BackupPiece {
  SessionId session = SessionId::none;
  std::uint64_t offset = 0;
  Bytes bytes;
  bool last = false;   ///< The session has ended with it.
  std::string damage;  ///< In the last: what the server's data, and so the backup, has lost to damage.
};

struct Rehomed {
  std::string old_home;
  Version version;                       ///< The first at the new home.
  bool moved = false;                    ///< Not after a dry run, nor if this server was the home already.
  std::string source;                    ///< The server whose copy was the newest that could be reached.
  Version starts_from;                   ///< That copy's.
  std::vector<std::string> unreachable;  ///< Servers that may hold more.
  std::uint64_t missing_bytes = 0;       ///< Those that no reachable copy holds.
  bool forced = false;  ///< The old home did not answer, so it was, or would be, replaced without its help.
};

}  // namespace reply

namespace request {

/// Makes a region and any missing directories; `conflict` if it exists. Answered with Stat.
/// With an empty path the region gets no name. Inside a bundle, makes an empty object or folder.
struct Create {
  Target target;
  Creation creation;
};

/// Removes a region, or one object of a bundle. A directory must be empty, and so must a bundle unless
/// `with_objects`; with that, a folder of a bundle goes in one update. Answered with Done.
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
  std::uint8_t priority = 0;       ///< Of its update.
  /// If `read_length` takes in all the bytes that lie in `range`, the session ends at once, and Opened names none.
  bool only_to_read = false;
};

/// Reads the session's snapshot, with its own writes. With length 0, only looks. Answered with Data.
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
  Target target;  ///< As it was opened, or its KID: a retry finds the outcome by it when the session is gone.
  std::vector<Condition> conditions;
  std::vector<Edit> edits;  ///< The last ones, as in Stage. Coming here, they need no sync of their own.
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

/// Answered with Records: those after `cursor`, or without one the `last` so many (kEnd for all).
/// With `wait`, an empty answer comes only when it has something else to tell, or the timeout nears.
struct Follow {
  Target target;
  std::optional<Cursor> cursor;
  std::uint64_t last = 0;
  bool committed_only = false;
  bool wait = false;
  bool cut_off = false;    ///< What the client was last told.
  bool present = false;    ///< It was last told that the object is there, so it does not wait if that is missing.
  std::uint64_t skip = 0;  ///< With no cursor, and `last` of kEnd: leaves out up to so many committed records.
};

/// Answered with Changes to the target within `range`: those after `cursor`, waiting as Follow does.
/// Without a cursor it is answered at once, with none and the cursor of this moment.
struct Snoop {
  Target target;
  Range range = kEverything;
  std::optional<Cursor> cursor;
  bool cut_off = false;
  std::uint64_t updates = 0;  ///< If over 1, changes wait until the region has had so many commits since `cursor`.
  bool at_once = false;       ///< With what the copy has now, even if that is nothing.
};

/// Answered with ServerStatus.
struct Inspect {};

/// Drops this server's copy, or within a bundle, the bytes that it holds of the target. Answered with Done.
struct Evict {
  Target target;
};

/// Without a session, starts one on a snapshot of all that this server stores. Answered with the next BackupPiece, in
/// the order of asking. The session lasts until its last piece, Abort, a long silence or the end of the connection.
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
  using Body = std::variant<request::Create, request::Remove, request::Move, request::Look, request::Get, request::Put,
                            request::Open, request::Read, request::List, request::Stage, request::Close, request::Abort,
                            request::Configure, request::Sync, request::Survey, request::ListConflicts,
                            request::ReadConflict, request::DropConflict, request::Follow, request::Snoop,
                            request::Inspect, request::Evict, request::Backup, request::Rehome, request::Retire>;

  /// Counts up from a random start below 2^62. With the client's id it names the write, and any region it creates.
  std::uint64_t number = 0;
  std::uint64_t answered_below = 0;  ///< The lowest number that the client still waits for.
  Duration timeout{};                ///< The server answers, or says Working, before this has passed.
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
                            reply::Changes, reply::ServerStatus, reply::BackupPiece, reply::Rehomed>;

  std::uint64_t number = 0;
  Body body;
};

}  // namespace khazana::schema
