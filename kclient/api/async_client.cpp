#include "khazana/async_client.h"

#include <algorithm>
#include <utility>

#include "kclient/api/session_replies.h"
#include "kclient/api/subscriptions.h"
#include "kclient/conversion/conversion.h"
#include "kclient/conversion/edit_packing.h"
#include "kclient/protocol/session_queue.h"
#include "schema/path.h"

namespace khazana {
namespace {

namespace request = schema::request;
namespace reply = schema::reply;
using kclient::converting;
using kclient::Engine;
using kclient::expect;
using kclient::expecting_done;
using kclient::or_ignore;
using kclient::ReplyHandler;
using kclient::SessionQueue;
using kclient::to_wire;
using Body = schema::Reply::Body;

/// If the request could not be built, its error also arrives on the engine's thread, so callers have one case to
/// handle.
void send(Engine& engine, Result<schema::Request::Body> body, ReplyHandler done) {
  engine.post([&engine, body = std::move(body), done = std::move(done)]() mutable {
    if (body) {
      engine.channel().call(std::move(*body), std::move(done));
    } else {
      done(fail(body.error()));
    }
  });
}

template <class Request>
void send_to(Engine& engine, const Path& path, Request request, ReplyHandler done) {
  auto target = schema::parse_target(path.text());
  if (!target) {
    send(engine, fail(target.error()), std::move(done));
    return;
  }
  request.target = std::move(*target);
  send(engine, std::move(request), std::move(done));
}

void configure(Engine& engine, const Path& path, bool of_copy, const Attributes& changes, Callback<Attributes> done) {
  send_to(engine, path, request::Configure{.of_copy = of_copy, .settings = to_wire(changes)},
          converting(kclient::attributes_from, std::move(done)));
}

Result<request::Open> opening(const Path& path, schema::Range range, Mode mode, const OpenOptions& options) {
  return schema::parse_target(path.text()).and_then([&](schema::Target target) {
    return to_wire(options.create).map([&](std::optional<schema::Creation> create) {
      return request::Open{.target = std::move(target),
                           .mode = mode == Mode::write ? schema::OpenMode::write : schema::OpenMode::read,
                           .range = range,
                           .create = std::move(create),
                           .read_length = std::min({options.read_length, limits::kReadBytes, range.length()}),
                           .priority = options.priority};
    });
  });
}

/// A session that has just been opened. It belongs to the engine's thread.
struct OpenQueue {
  std::shared_ptr<SessionQueue> queue;
  reply::Opened opened;
};

void open(const std::shared_ptr<Engine>& engine, Result<request::Open> request, Callback<OpenQueue> done) {
  const schema::OpenMode mode = request ? request->mode : schema::OpenMode::read;
  ReplyHandler start = [engine, target = request ? request->target : schema::Target{}, mode,
                        done = std::move(done)](Result<Body> answer) mutable {
    done(expect<reply::Opened>(std::move(answer)).map([&](reply::Opened opened) {
      auto queue = SessionQueue::start(engine->share_channel(), std::move(target), mode, opened);
      return OpenQueue{std::move(queue), std::move(opened)};
    }));
  };
  send(*engine, std::move(request), std::move(start));
}

/// Returns a callback that ends the session, if it is still open, and then calls `done`.
template <class T>
Callback<T> ending(std::shared_ptr<SessionQueue> queue, Callback<T> done) {
  return [queue = std::move(queue), done = std::move(done)](Result<T> result) {
    queue->abort(kclient::session_ended(ErrorCode::unavailable, "the session is over"));
    done(std::move(result));
  };
}

/// Opens a session, gives it to `use`, and ends it when that has a result.
template <class T>
void in_session(const std::shared_ptr<Engine>& engine, Result<request::Open> request, Callback<T> done,
                std::function<void(OpenQueue, Callback<T>)> use) {
  open(engine, std::move(request),
       [done = or_ignore(std::move(done)), use = std::move(use)](Result<OpenQueue> session) mutable {
         if (!session) {
           done(fail(session.error()));
           return;
         }
         Callback<T> end = ending(session->queue, std::move(done));
         use(std::move(*session), std::move(end));
       });
}

/// A read that may not fit in one reply uses a session, so that all its pieces come from one version.
void read_in_session(const std::shared_ptr<Engine>& engine, const Path& path, std::uint64_t offset,
                     std::uint64_t length, Callback<Data> done) {
  auto request = opening(path, kclient::range_of(offset, length), Mode::read, {.read_length = kclient::kPieceBytes});
  if (request) {
    request->only_to_read = true;
  }
  send(*engine, std::move(request),
       [engine, offset, length, done = or_ignore(std::move(done))](Result<Body> answer) mutable {
         auto opened = expect<reply::Opened>(std::move(answer));
         if (!opened) {
           done(fail(opened.error()));
           return;
         }
         const Status readable = kclient::check_has_bytes(kclient::kind_of(opened->data.stat));
         if (opened->session == schema::SessionId::none) {
           // The first piece was all of it, so the server has ended the session already.
           done(readable.map([&] { return kclient::data_from(std::move(opened->data)); }));
           return;
         }
         const auto queue = SessionQueue::start(engine->share_channel(), {}, schema::OpenMode::read, *opened);
         Callback<Data> end = ending(queue, std::move(done));
         if (readable) {
           queue->read_rest("", offset, length, std::move(opened->data),
                            converting(kclient::data_from, std::move(end)));
         } else {
           end(fail(readable.error()));
         }
       });
}

void update_in_session(const std::shared_ptr<Engine>& engine, const Path& path, Edits edits,
                       const WriteOptions& options, Callback<Written> done) {
  auto chunks = kclient::pack_pieces(std::move(edits));
  if (!chunks) {
    send(*engine, fail(chunks.error()), converting(kclient::written_from, std::move(done)));
    return;
  }
  const OpenOptions how{.create = options.create, .priority = options.priority};
  in_session<Written>(engine, opening(path, schema::kEverything, Mode::write, how), std::move(done),
                      [chunks = std::move(chunks), conditions = to_wire(options.conditions)](
                          const OpenQueue& session, Callback<Written> closed) mutable {
                        session.queue->close(std::move(chunks), std::move(conditions),
                                             converting(kclient::written_from, std::move(closed)));
                      });
}

void list_conflicts(Engine& engine, const Path& path, std::string resume,
                    const std::shared_ptr<std::vector<Conflict>>& conflicts, Callback<std::vector<Conflict>> done) {
  send_to(engine, path, request::ListConflicts{.resume = std::move(resume)},
          [&engine, path, conflicts, done = std::move(done)](Result<Body> answer) {
            auto page = expect<reply::Conflicts>(std::move(answer));
            if (!page) {
              done(fail(page.error()));
              return;
            }
            for (schema::ConflictInfo& conflict : page->conflicts) {
              conflicts->push_back(kclient::conflict_from(std::move(conflict)));
            }
            if (page->resume.empty()) {
              done(std::move(*conflicts));
            } else {
              list_conflicts(engine, path, std::move(page->resume), conflicts, done);
            }
          });
}

void create(Engine& engine, const Result<schema::Target>& target, const Creation& creation, Callback<Stat> done) {
  send(engine, target.and_then([&](const schema::Target& parsed) {
    return to_wire(creation).map([&](std::optional<schema::Creation> how) -> schema::Request::Body {
      return request::Create{parsed, std::move(*how)};
    });
  }),
       converting(kclient::stat_from, std::move(done)));
}

std::string bytes_from(reply::Data data) { return std::move(data.bytes); }

}  // namespace

Result<AsyncClient> AsyncClient::connect(const ClientOptions& options) {
  return Engine::start(options).map([](std::shared_ptr<Engine> engine) { return AsyncClient(std::move(engine)); });
}

AsyncClient::AsyncClient(std::shared_ptr<Engine> engine) : engine_(std::move(engine)) {}

AsyncClient& AsyncClient::operator=(AsyncClient&& other) noexcept {
  AsyncClient taken(std::move(other));
  engine_.swap(taken.engine_);
  return *this;
}

AsyncClient::~AsyncClient() {
  if (engine_) {
    engine_->stop();
  }
}

void AsyncClient::alloc_region(const Path& path, const Creation& creation, Callback<Stat> done) const {
  auto target = schema::parse_target(path.text());
  // The server would take a Create with an empty path as a request for an unnamed region.
  if (target && target->path.empty()) {
    target = target->start.empty() ? fail(ErrorCode::conflict, Reason::exists, "it exists")
                                   : fail(ErrorCode::invalid, "a new region needs a name, not a KID");
  }
  create(*engine_, target, creation, std::move(done));
}

void AsyncClient::alloc_region(const Creation& creation, Callback<Stat> done) const {
  create(*engine_, schema::Target{}, creation, std::move(done));
}

void AsyncClient::free_region(const Path& path, Callback<void> done) const {
  remove(path, Removal::with_objects, std::move(done));
}

void AsyncClient::mkdir(const Path& path, Callback<Stat> done) const {
  alloc_region(path, {.kind = Kind::directory}, std::move(done));
}

void AsyncClient::move(const Path& from, const Path& to, Callback<void> done) const {
  auto body = schema::parse_target(from.text()).and_then([&](const schema::Target& source) {
    return schema::parse_target(to.text()).map([&](schema::Target destination) -> schema::Request::Body {
      return request::Move{source, std::move(destination)};
    });
  });
  send(*engine_, std::move(body), expecting_done(std::move(done)));
}

void AsyncClient::remove(const Path& path, Removal removal, Callback<void> done) const {
  send_to(*engine_, path, request::Remove{.with_objects = removal == Removal::with_objects},
          expecting_done(std::move(done)));
}

void AsyncClient::stat(const Path& path, Callback<Stat> done) const {
  send_to(*engine_, path, request::Look{}, converting(kclient::stat_from, std::move(done)));
}

void AsyncClient::list(const Path& path, Depth depth, Callback<Listing> done) const {
  const auto list_it = [depth](OpenQueue session, const Callback<Listing>& listed) {
    Stat stat = kclient::stat_from(std::move(session.opened.data.stat));
    if (!holds_names(stat.kind)) {
      listed(Listing{std::move(stat)});
      return;
    }
    auto add_stat = [stat = std::move(stat), listed](Result<std::vector<Entry>> entries) {
      listed(entries ? Result<Listing>(Listing{stat, std::move(*entries)}) : fail(entries.error()));
    };
    session.queue->list("", depth == Depth::all, kclient::collecting_entries(std::move(add_stat)));
  };
  in_session<Listing>(engine_, opening(path, schema::kEverything, Mode::read, {}), std::move(done), list_it);
}

void AsyncClient::get_attr(const Path& path, Callback<Attributes> done) const {
  configure(*engine_, path, false, {}, std::move(done));
}

void AsyncClient::set_attr(const Path& path, const Attributes& changes, Callback<Attributes> done) const {
  configure(*engine_, path, false, changes, std::move(done));
}

void AsyncClient::get_copy_attr(const Path& path, Callback<Attributes> done) const {
  configure(*engine_, path, true, {}, std::move(done));
}

void AsyncClient::set_copy_attr(const Path& path, const Attributes& changes, Callback<Attributes> done) const {
  configure(*engine_, path, true, changes, std::move(done));
}

void AsyncClient::open_region(const Path& path, std::uint64_t offset, std::uint64_t size, Mode mode,
                              const OpenOptions& options, Callback<AsyncSession> done) const {
  open(engine_, opening(path, kclient::range_of(offset, size), mode, options),
       [done = or_ignore(std::move(done))](Result<OpenQueue> opened) {
         done(std::move(opened).map([](OpenQueue session) {
           return AsyncSession(std::move(session.queue), session.opened.exists,
                               kclient::data_from(std::move(session.opened.data)));
         }));
       });
}

void AsyncClient::open_region(const Path& path, std::uint64_t offset, std::uint64_t size, Mode mode,
                              Callback<AsyncSession> done) const {
  open_region(path, offset, size, mode, {}, std::move(done));
}

void AsyncClient::read(const Path& path, std::uint64_t offset, std::uint64_t length, Callback<Data> done) const {
  if (length <= limits::kReadBytes) {
    send_to(*engine_, path, request::Get{.offset = offset, .length = length},
            converting(kclient::data_from, std::move(done)));
    return;
  }
  read_in_session(engine_, path, offset, length, std::move(done));
}

void AsyncClient::write(const Path& path, std::uint64_t offset, std::string bytes, Callback<Written> done) const {
  update(path, std::move(Edits().write("", offset, std::move(bytes))), {}, std::move(done));
}

void AsyncClient::replace(const Path& path, std::string bytes, Callback<Written> done) const {
  update(path, std::move(Edits().replace("", std::move(bytes))), {}, std::move(done));
}

void AsyncClient::append(const Path& path, std::string record, Callback<Written> done) const {
  update(path, std::move(Edits().append("", std::move(record))), {}, std::move(done));
}

void AsyncClient::update(const Path& path, Edits edits, const WriteOptions& options, Callback<Written> done) const {
  if (edits.data_bytes() > limits::kWriteBytes) {
    update_in_session(engine_, path, std::move(edits), options, std::move(done));
    return;
  }
  ReplyHandler handler = converting(kclient::written_from, std::move(done));
  auto chunk = kclient::pack_whole(std::move(edits));
  auto creation = chunk ? to_wire(options.create) : fail(chunk.error());
  if (!creation) {
    send(*engine_, fail(creation.error()), std::move(handler));
    return;
  }
  send_to(*engine_, path,
          request::Put{.create = std::move(*creation),
                       .edits = std::move(chunk->edits),
                       .data = std::move(chunk->data),
                       .conditions = to_wire(options.conditions),
                       .priority = options.priority},
          std::move(handler));
}

void AsyncClient::read_records(const Path& path, const FollowOptions& options, Callback<Records> done) const {
  kclient::BatchSource<Records>::make(*engine_, path, options)->only_first(or_ignore(std::move(done)));
}

void AsyncClient::read_changes(const Path& path, const SnoopOptions& options, Callback<Changes> done) const {
  kclient::BatchSource<Changes>::make(*engine_, path, options)->only_first(or_ignore(std::move(done)));
}

Subscription AsyncClient::follow(const Path& path, const FollowOptions& options, Callback<Records> deliver) const {
  return kclient::deliver_inline(kclient::BatchSource<Records>::make(*engine_, path, options), std::move(deliver));
}

Subscription AsyncClient::snoop_region(const Path& path, const SnoopOptions& options, Callback<Changes> deliver) const {
  return kclient::deliver_inline(kclient::BatchSource<Changes>::make(*engine_, path, options), std::move(deliver));
}

void AsyncClient::sync(const Path& path, Callback<void> done) const {
  send_to(*engine_, path, request::Sync{}, expecting_done(std::move(done)));
}

void AsyncClient::evict(const Path& path, Callback<void> done) const {
  send_to(*engine_, path, request::Evict{}, expecting_done(std::move(done)));
}

void AsyncClient::tree(const Path& path, Callback<Tree> done) const {
  send_to(*engine_, path, request::Survey{}, converting(kclient::tree_from, std::move(done)));
}

void AsyncClient::conflicts(const Path& path, Callback<std::vector<Conflict>> done) const {
  list_conflicts(*engine_, path, "", std::make_shared<std::vector<Conflict>>(), or_ignore(std::move(done)));
}

void AsyncClient::read_conflict(const Path& path, std::string id, std::uint64_t offset, std::uint64_t length,
                                Callback<std::string> done) const {
  send_to(*engine_, path, request::ReadConflict{{}, std::move(id), offset, std::min(length, limits::kReadBytes)},
          converting(bytes_from, std::move(done)));
}

void AsyncClient::drop_conflict(const Path& path, std::string id, Callback<void> done) const {
  send_to(*engine_, path, request::DropConflict{.id = std::move(id)}, expecting_done(std::move(done)));
}

void AsyncClient::status(Callback<ServerStatus> done) const {
  send(*engine_, request::Inspect{}, converting(kclient::status_from, std::move(done)));
}

void AsyncClient::rehome(const Path& path, const RehomeOptions& options, Callback<Rehomed> done) const {
  send_to(*engine_, path, request::Rehome{.force = options.force, .dry_run = options.dry_run},
          converting(kclient::rehomed_from, std::move(done)));
}

void AsyncClient::retire(std::string server, const RetireOptions& options, Callback<void> done) const {
  send(*engine_, request::Retire{std::move(server), options.force}, expecting_done(std::move(done)));
}

}  // namespace khazana
