#pragma once

#include <doctest/doctest.h>
#include <fmt/format.h>

#include <deque>
#include <string>
#include <vector>

#include "tests/sim/cluster.h"

namespace doctest {

template <>
struct StringMaker<std::vector<std::string>> {
  static String convert(const std::vector<std::string>& lines) {
    return fmt::format("[{}]", fmt::join(lines, ", ")).c_str();
  }
};

}  // namespace doctest

namespace khazana::sim {

using Lines = std::vector<std::string>;

/// Fails the test, with the error's own words, unless there is a value.
template <class T>
T must(Result<T> result) {
  REQUIRE_MESSAGE(result.has_value(), (result ? "" : result.error().message));
  if constexpr (!std::is_void_v<T>) {
    return std::move(*result);
  }
}

template <class T>
ErrorCode code_of(const Result<T>& result) {
  return result ? ErrorCode::ok : result.error().code;
}

/// Someone at one server. Each call lets simulated time pass until it is answered.
class User {
 public:
  User(Cluster& cluster, Host& at) : host(at), client(cluster.add_client(at)), world_(cluster.world) {}

  template <class Answer>
  Result<Answer> ask(Request::Body request) {
    return world_.finish(client.ask<Answer>(std::move(request)));
  }

  /// `attributes` are KEY=VALUE, apart by spaces.
  Kid create(const std::string& path, std::string_view attributes = "", RegionKind kind = RegionKind::file);
  void attr(const std::string& path, std::string_view attributes);
  void copy_attr(const std::string& path, std::string_view attributes);
  Result<reply::Written> try_put(const std::string& path, const Bytes& content);
  void put(const std::string& path, const Bytes& content) { must(try_put(path, content)); }
  void write(const std::string& path, std::uint64_t offset, const Bytes& bytes);
  void append(const std::string& path, const Bytes& record);
  Result<reply::Data> try_get(const std::string& path, Range range = {0, 1 << 20});
  Bytes get(const std::string& path, Range range = {0, 1 << 20}) { return must(try_get(path, range)).bytes; }
  Lines records(const std::string& path);
  /// The bytes of each.
  Lines conflicts(const std::string& path);
  void sync(const std::string& path);
  /// The name of its parent in the region's tree.
  std::string parent(const std::string& path);

  Result<reply::Rehomed> try_rehome(const std::string& path, bool force = false);
  reply::Rehomed rehome(const std::string& path, bool force = false) { return must(try_rehome(path, force)); }
  /// As this server sees it.
  std::string home_of(const std::string& path);

  Status evict(const std::string& path);
  reply::ServerStatus status() { return must(ask<reply::ServerStatus>(request::Inspect{})); }
  SessionId open(const std::string& path, OpenMode mode, Range range = kEverything);
  Result<reply::Data> read(SessionId session, const std::string& object = "");
  void stage(SessionId session, const std::string& object, const Bytes& content);
  Result<reply::Written> close(SessionId session, const std::string& path);

  Host& host;
  Client& client;

 private:
  World& world_;
};

/// A cluster to tell a story about. Its servers are 100 ms apart.
class Story : public Cluster {
 public:
  explicit Story(const Lines& servers, core::Tuning bounds = {});

  /// The first user at that server.
  User& operator[](std::string_view server);
  User& another_user_at(std::string_view server) { return users_.emplace_back(*this, (*this)[server].host); }

  void cut_off(std::string_view server) { isolate((*this)[server].host); }
  void heal() { network.mend_all(); }
  void wait(Duration time) { world.run_for(time); }
  /// Syncs every server that is up, twice.
  void settle(const std::string& path);
  void restart(std::string_view server);
  /// Cuts its power if it is up, and starts it from `folder`.
  void restore(std::string_view server, Disk::Image folder);
  /// Restarts it, with a cache of this size.
  void limit_cache(std::string_view server, std::uint64_t bytes);
  void set_link(std::string_view a, std::string_view b, Duration round_trip);
  /// Both ways, with one queue for all that crosses it.
  void set_bandwidth(std::string_view a, std::string_view b, std::uint64_t bytes_per_second);
  /// Servers whose names start with the same letter become one site.
  void make_sites();
  /// Whether `server` holds all of the first mebibyte of `path`. If not, this fetches it.
  [[nodiscard]] bool has_at_hand(std::string_view server, const std::string& path);

  [[nodiscard]] Duration time_of(const std::function<void()>& action);
  /// `server` writes to "/small" again and again until `done`. Gives the longest that a write took, divided by `alone`.
  [[nodiscard]] double slowdown_until(std::string_view server, Duration alone, const std::function<bool()>& done);
  /// Has `server` write to "/small", which `home` first creates, and gives the time that such a write takes.
  [[nodiscard]] Duration time_small_write(std::string_view server, std::string_view home);
  /// The bytes that go between servers during `action`.
  [[nodiscard]] std::uint64_t traffic_of(const std::function<void()>& action);

 private:
  std::deque<User> users_;
};

[[nodiscard]] Target target(const std::string& path);
[[nodiscard]] request::Put replacing(const std::string& path, const Bytes& content);

}  // namespace khazana::sim
