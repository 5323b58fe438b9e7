#include "khazana/client.h"

#include <algorithm>
#include <array>

#include "kclient/api/session_replies.h"
#include "kclient/api/subscriptions.h"
#include "kclient/protocol/write_chunk.h"
#include "kclient/runtime/blocking_call.h"

namespace khazana {

using kclient::await;

Result<Client> Client::connect(const ClientOptions& options) {
  return AsyncClient::connect(options).map([](AsyncClient async) { return Client(std::move(async)); });
}

Result<Stat> Client::alloc_region(const Path& path, const Creation& creation) const {
  return await<Stat>(*async_.engine_, [&](auto done) { async_.alloc_region(path, creation, std::move(done)); });
}

Result<Stat> Client::alloc_region(const Creation& creation) const {
  return await<Stat>(*async_.engine_, [&](auto done) { async_.alloc_region(creation, std::move(done)); });
}

Status Client::free_region(const Path& path) const {
  return await<void>(*async_.engine_, [&](auto done) { async_.free_region(path, std::move(done)); });
}

Result<Stat> Client::mkdir(const Path& path) const {
  return await<Stat>(*async_.engine_, [&](auto done) { async_.mkdir(path, std::move(done)); });
}

Status Client::move(const Path& from, const Path& to) const {
  return await<void>(*async_.engine_, [&](auto done) { async_.move(from, to, std::move(done)); });
}

Status Client::remove(const Path& path, Removal removal) const {
  return await<void>(*async_.engine_, [&](auto done) { async_.remove(path, removal, std::move(done)); });
}

Result<Stat> Client::stat(const Path& path) const {
  return await<Stat>(*async_.engine_, [&](auto done) { async_.stat(path, std::move(done)); });
}

Result<Listing> Client::list(const Path& path, Depth depth) const {
  return await<Listing>(*async_.engine_, [&](auto done) { async_.list(path, depth, std::move(done)); });
}

Result<Attributes> Client::get_attr(const Path& path) const { return set_attr(path, {}); }

Result<Attributes> Client::set_attr(const Path& path, const Attributes& changes) const {
  return await<Attributes>(*async_.engine_, [&](auto done) { async_.set_attr(path, changes, std::move(done)); });
}

Result<Attributes> Client::get_copy_attr(const Path& path) const { return set_copy_attr(path, {}); }

Result<Attributes> Client::set_copy_attr(const Path& path, const Attributes& changes) const {
  return await<Attributes>(*async_.engine_, [&](auto done) { async_.set_copy_attr(path, changes, std::move(done)); });
}

Result<Session> Client::open_region(const Path& path, std::uint64_t offset, std::uint64_t size, Mode mode,
                                    const OpenOptions& options) const {
  return await<AsyncSession>(*async_.engine_,
                             [&](auto done) { async_.open_region(path, offset, size, mode, options, std::move(done)); })
      .map([](AsyncSession session) { return Session(std::move(session)); });
}

Result<Data> Client::read(const Path& path, std::uint64_t offset, std::uint64_t length) const {
  return await<Data>(*async_.engine_, [&](auto done) { async_.read(path, offset, length, std::move(done)); });
}

Result<Stat> Client::read_to(const Path& path, std::uint64_t offset, std::uint64_t length, const Sink& sink) const {
  if (length <= kclient::kPieceBytes) {
    return read(path, offset, length).and_then([&](const Data& data) {
      return sink(data).map([&] { return data.stat; });
    });
  }
  auto session = open_region(path, offset, length, Mode::read, {.read_length = kclient::kPieceBytes});
  if (!session) {
    return fail(session.error());
  }
  const Data& start = session->opened();
  Stat stat = start.stat;
  Status status = kclient::check_has_bytes(stat.kind).and_then([&] { return sink(start); });
  const std::uint64_t total = std::min(length, stat.size - std::min(offset, stat.size));
  if (status && start.bytes.size() < total) {
    const std::array rest{Extent{"", offset + start.bytes.size(), total - start.bytes.size()}};
    status = session->read_each(rest, [&](std::size_t /*index*/, const Data& piece) {
      stat.stale = stat.stale || piece.stat.stale;
      return sink(piece);
    });
  }
  return status.map([&] { return stat; });
}

Result<Written> Client::write(const Path& path, std::uint64_t offset, std::string bytes,
                              const WriteOptions& options) const {
  return update(path, std::move(Edits().write("", offset, std::move(bytes))), options);
}

Result<Written> Client::replace(const Path& path, std::string bytes, const WriteOptions& options) const {
  return update(path, std::move(Edits().replace("", std::move(bytes))), options);
}

Result<Written> Client::append(const Path& path, std::string record, const WriteOptions& options) const {
  return update(path, std::move(Edits().append("", std::move(record))), options);
}

Result<Written> Client::update(const Path& path, Edits edits, const WriteOptions& options) const {
  return await<Written>(*async_.engine_,
                        [&](auto done) { async_.update(path, std::move(edits), options, std::move(done)); });
}

Result<Records> Client::read_records(const Path& path, const FollowOptions& options) const {
  return await<Records>(*async_.engine_, [&](auto done) { async_.read_records(path, options, std::move(done)); });
}

Result<Changes> Client::read_changes(const Path& path, const SnoopOptions& options) const {
  return await<Changes>(*async_.engine_, [&](auto done) { async_.read_changes(path, options, std::move(done)); });
}

Result<Subscription> Client::follow(const Path& path, const FollowOptions& options, Callback<Records> deliver) const {
  return kclient::deliver_on_thread(kclient::BatchSource<Records>::make(*async_.engine_, path, options),
                                    std::move(deliver));
}

Result<Subscription> Client::snoop_region(const Path& path, const SnoopOptions& options,
                                          Callback<Changes> deliver) const {
  return kclient::deliver_on_thread(kclient::BatchSource<Changes>::make(*async_.engine_, path, options),
                                    std::move(deliver));
}

Status Client::sync(const Path& path) const {
  return await<void>(*async_.engine_, [&](auto done) { async_.sync(path, std::move(done)); });
}

Status Client::evict(const Path& path) const {
  return await<void>(*async_.engine_, [&](auto done) { async_.evict(path, std::move(done)); });
}

Result<Tree> Client::tree(const Path& path) const {
  return await<Tree>(*async_.engine_, [&](auto done) { async_.tree(path, std::move(done)); });
}

Result<std::vector<Conflict>> Client::conflicts(const Path& path) const {
  return await<std::vector<Conflict>>(*async_.engine_, [&](auto done) { async_.conflicts(path, std::move(done)); });
}

Result<std::string> Client::read_conflict(const Path& path, std::string id, std::uint64_t offset,
                                          std::uint64_t length) const {
  return await<std::string>(
      *async_.engine_, [&](auto done) { async_.read_conflict(path, std::move(id), offset, length, std::move(done)); });
}

Status Client::drop_conflict(const Path& path, std::string id) const {
  return await<void>(*async_.engine_, [&](auto done) { async_.drop_conflict(path, std::move(id), std::move(done)); });
}

Result<ServerStatus> Client::status() const {
  return await<ServerStatus>(*async_.engine_, [&](auto done) { async_.status(std::move(done)); });
}

Result<Rehomed> Client::rehome(const Path& path, const RehomeOptions& options) const {
  return await<Rehomed>(*async_.engine_, [&](auto done) { async_.rehome(path, options, std::move(done)); });
}

Status Client::retire(std::string server, const RetireOptions& options) const {
  return await<void>(*async_.engine_, [&](auto done) { async_.retire(std::move(server), options, std::move(done)); });
}

}  // namespace khazana
