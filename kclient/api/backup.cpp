#include <deque>
#include <future>

#include "kclient/api/backup_folder.h"
#include "kclient/runtime/blocking_call.h"
#include "khazana/client.h"

namespace khazana {
namespace {

using schema::reply::BackupPiece;

/// This many pieces are requested ahead, to keep a link with a long round trip busy. It also bounds the memory used.
constexpr std::size_t kPiecesAhead = 16;

/// Fetches the pieces of one backup in order. If it is destroyed before the last, it ends the server's session.
class BackupDownload {
 public:
  explicit BackupDownload(kclient::Engine& engine) : engine_(engine) {}
  BackupDownload(const BackupDownload&) = delete;
  BackupDownload& operator=(const BackupDownload&) = delete;
  ~BackupDownload() {
    if (session_ != schema::SessionId::none) {
      send(schema::request::Abort{session_}, kclient::expecting_done({}));
    }
  }

  Result<BackupPiece> next() {
    while (asked_.size() < (session_ == schema::SessionId::none ? 1 : kPiecesAhead)) {
      asked_.push_back(kclient::begin_blocking_call<schema::Reply::Body>([this](kclient::ReplyHandler done) {
        send(schema::request::Backup{.session = session_, .reports_damage = true}, std::move(done));
      }));
    }
    Result<BackupPiece> piece = kclient::expect<BackupPiece>(asked_.front().get());
    asked_.pop_front();
    if (piece) {
      session_ = piece->last ? schema::SessionId::none : piece->session;
    }
    return piece;
  }

 private:
  void send(schema::Request::Body body, kclient::ReplyHandler done) {
    engine_.post(
        [&engine = engine_, body = std::move(body), done = std::move(done)] { engine.channel().call(body, done); });
  }

  kclient::Engine& engine_;
  schema::SessionId session_ = schema::SessionId::none;
  std::deque<std::future<Result<schema::Reply::Body>>> asked_;
};

Status store_piece(kclient::BackupFolder& folder, const BackupPiece& piece) {
  return piece.offset == folder.bytes()
             ? folder.append(piece.bytes)
             : fail(ErrorCode::failed, Reason::protocol_error, "the server sent a backup's pieces out of order");
}

}  // namespace

Result<std::uint64_t> Client::backup(const std::string& folder,
                                     const std::function<void(std::uint64_t bytes)>& on_progress) const {
  kclient::BackupFolder local(folder);
  if (const Status opened = local.open(); !opened) {
    return fail(opened.error());
  }
  BackupDownload download(*async_.engine_);
  for (;;) {
    const Result<BackupPiece> piece = download.next();
    if (const Status stored = piece ? store_piece(local, *piece) : fail(piece.error()); !stored) {
      return fail(stored.error());
    }
    if (on_progress) {
      on_progress(piece->bytes.size());
    }
    if (piece->last) {
      return local.finish().and_then([&]() -> Result<std::uint64_t> {
        if (piece->damage.empty()) {
          return local.bytes();
        }
        return fail(ErrorCode::failed, Reason::damaged,
                    "the backup was kept, but the server's data is damaged: " + piece->damage);
      });
    }
  }
}

}  // namespace khazana
