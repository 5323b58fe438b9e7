#include "kserver/core/backup/backups.h"

#include <fmt/format.h>

#include <tuple>
#include <utility>

#include "khazana/limits.h"
#include "kserver/core/backup/backup_file.h"
#include "kserver/core/backup/scrub.h"

namespace khazana::core {

class Backups::Running {
 public:
  Running(Store& store, Scheduler& scheduler, std::function<void()> on_idle)
      : idle_timer(scheduler, std::move(on_idle)), snapshot_(store.take_snapshot()) {}

  Result<reply::BackupPiece> next_piece(SessionId session) {
    // Reading a snapshot changes nothing, so damage ends only the backup and not the server.
    try {
      return read_piece(session);
    } catch (const Damage& damage) {
      return fail(ErrorCode::failed, Reason::damaged, fmt::format("the backup was stopped: {}", damage.what()));
    }
  }

  Timer idle_timer;

 private:
  enum class Pass { copying, checking, done };

  Result<reply::BackupPiece> read_piece(SessionId session) {
    if ((pass_ == Pass::copying && !copy_a_block()) || (pass_ == Pass::checking && !check_a_block())) {
      return fail(ErrorCode::unavailable, Reason::disk_full,
                  "the backup was stopped: the server's disk has no room for both it and the writes made meanwhile");
    }
    reply::BackupPiece piece{.session = session, .offset = file_.bytes_taken()};
    if (pass_ != Pass::checking) {
      piece.bytes = file_.take_block();
      piece.last = file_.has_ended();
    }
    if (piece.last) {
      const auto scan = [this](std::string_view begin, const Store::Visitor& visit) {
        std::ignore = snapshot_->scan(begin, visit);
      };
      piece.damage = fmt::to_string(fmt::join(scrub_.describe(scan, kFindingsNamed), "; "));
    }
    return piece;
  }

  /// These two return false if the store has released the snapshot.
  bool copy_a_block() {
    const std::string from = next_key_;
    const bool held =
        file_.has_full_block() || snapshot_->scan(from, [this](std::string_view key, std::string_view value) {
          file_.add(key, value);
          scrub_.check_record(key, value);
          next_key_.assign(key).push_back('\0');
          return !file_.has_full_block();
        });
    if (!file_.has_full_block()) {
      pass_ = Pass::checking;
      next_key_ = Scrub::first_reference();
    }
    return held;
  }

  bool check_a_block() {
    const std::string from = next_key_;
    std::size_t bytes = 0;
    pass_ = Pass::done;
    return snapshot_->scan(from, [&](std::string_view key, std::string_view value) {
      if (bytes >= BackupWriter::kBlockBytes) {
        pass_ = Pass::checking;
        next_key_ = key;
        return false;
      }
      bytes += key.size() + value.size();
      return scrub_.check_references(key, value);
    });
  }

  static constexpr std::size_t kFindingsNamed = 5;

  std::unique_ptr<Store::Snapshot> snapshot_;
  BackupWriter file_;
  Scrub scrub_;
  Pass pass_ = Pass::copying;
  std::string next_key_;
};

Backups::Backups(Store& store, Scheduler& scheduler, std::uint64_t& last_id)
    : store_(store), scheduler_(scheduler), last_id_(last_id) {}

Backups::~Backups() = default;

Result<reply::BackupPiece> Backups::next_piece(ConnectionId client, SessionId session) {
  if (session == SessionId::none && running_.size() >= limits::kBackups) {
    return fail(ErrorCode::unavailable, Reason::limit_reached,
                fmt::format("a server gives at most {} backups at a time", limits::kBackups));
  }
  session = session == SessionId::none ? begin(client) : session;
  const auto found = running_.find({client, session});
  if (found == running_.end()) {
    return fail(
        ErrorCode::unavailable, Reason::session_ended,
        fmt::format("the backup was stopped: its connection broke, or stood still for {}", format_duration(kTimeout)));
  }
  found->second->idle_timer.set(scheduler_.now() + kTimeout);
  Result<reply::BackupPiece> piece = found->second->next_piece(session);
  if (!piece || piece->last) {
    running_.erase(found);
  }
  return piece;
}

SessionId Backups::begin(ConnectionId client) {
  const SessionId session{++last_id_};
  // Deferred, because ending the backup destroys the timer that makes this call.
  const auto on_idle = [this, client, session] { scheduler_.defer([this, client, session] { end(client, session); }); };
  running_[{client, session}] = std::make_unique<Running>(store_, scheduler_, on_idle);
  return session;
}

void Backups::end(ConnectionId client, SessionId session) { running_.erase({client, session}); }

void Backups::end_all_of(ConnectionId client) {
  std::erase_if(running_, [client](const auto& each) { return each.first.first == client; });
}

}  // namespace khazana::core
