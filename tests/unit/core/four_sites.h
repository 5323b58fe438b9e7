#pragma once

/// A cluster in which a move or a removal involves four servers, for stories that interrupt one, and helpers that
/// inspect the directory entries left behind.

#include <algorithm>

#include "kserver/core/storage/disk.h"
#include "kserver/core/storage/entry_state.h"
#include "tests/unit/core/story.h"

namespace khazana::sim {

struct Listed {
  Lines names;
  bool stale = false;
};

inline Listed list_at(User& user, const std::string& path) {
  const reply::Opened opened = must(user.ask<reply::Opened>(request::Open{target(path)}));
  Listed listed{.stale = opened.data.stat.stale};
  for (const reply::Listed& entry : must(user.ask<reply::Listing>(request::List{opened.session})).objects) {
    listed.names.push_back(entry.name);
  }
  must(user.ask<reply::Done>(request::Abort{opened.session}));
  return listed;
}

/// The entries in the server's own copy of the directory, valid or not. A suspect entry has "?" appended.
inline Lines stored_entries(User& user, Kid directory) {
  Lines names;
  core::Disk(user.host.disk)
      .scan<record::Object>(core::StoreKey(core::Table::object, directory), [&](auto /*key*/, auto object) {
        names.push_back(object.name + (core::is_suspect(object.info) ? "?" : ""));
        return true;
      });
  return names;
}

/// The code and the message must not contradict each other.
template <class T>
void check_verdict(const Result<T>& result) {
  if (!result) {
    const std::string& message = result.error().message;
    CAPTURE(message);
    const bool unknown = result.error().code == ErrorCode::unknown;
    CHECK(message.starts_with("outcome unknown: ") == unknown);
    CHECK(message.find(unknown ? "not written" : "outcome unknown") == std::string::npos);
  }
}

/// Each server is the home of what it is named for: /from, /to and the file /from/note. "user" is the home of nothing.
class FourSites : public Story {
 public:
  FourSites() : Story({"from", "to", "file", "user"}) {
    (*this)["from"].attr("/", "lease=1s");
    from = (*this)["from"].create("/from", "lease=1s", RegionKind::directory);
    to = (*this)["to"].create("/to", "lease=1s", RegionKind::directory);
    file = (*this)["file"].create("/from/note", "lease=1s");
    (*this)["file"].put("/from/note", "text");
    user().get("/from/note");
    list_at(user(), "/to");
    list_at(user(), "/from");
  }

  User& user() { return (*this)["user"]; }

  /// Kills `victim` and the client a time after `request` is sent, so that nobody tries again.
  void interrupt(Request::Body request, std::string_view victim, Duration after) {
    Client& client = another_user_at("user").client;
    client.timeout = 2s;
    {
      const Task<Reply::Body> call = client.call(std::move(request));
      wait(after);
      (*this)[victim].host.crash();
    }
    client.disconnect();
  }

  /// Kills the user's server in a move of the file to /to/note, once both entries are marked.
  void strand_move(bool committed) {
    Client& client = another_user_at("user").client;
    const Task<Reply::Body> call = client.call(request::Move{target("/from/note"), target("/to/note")});
    const auto is_far_enough = [&] {
      const RegionMetadata metadata = core::Disk((*this)["file"].host.disk)
                                          .get<record::Region>(core::StoreKey(core::Table::region, file))
                                          ->metadata;
      return stored_entries((*this)["from"], from) == Lines{"note?"} &&
             std::ranges::count(stored_entries((*this)["to"], to), "note?") == 1 &&
             (metadata.place.directory == to) == committed;
    };
    REQUIRE(world.run_until(is_far_enough, 5s));
    wait(20ms);
    user().host.crash(true);
  }

  /// Restarts the others from what servers from before entry states would have stored.
  void forget_states() {
    for (const char* name : {"from", "to", "file"}) {
      Disk folder;
      folder.restore((*this)[name].host.disk.backup());
      core::Disk disk(folder);
      disk.erase_all(core::StoreKey(core::Table::suspect_entry));
      for (const Kid directory : {from, to}) {
        for (std::string entry_name : stored_entries((*this)[name], directory)) {
          std::erase(entry_name, '?');
          const core::StoreKey key = core::object_key(directory, entry_name);
          record::Object entry = *disk.get<record::Object>(key);
          entry.info.metadata.mode = Metadata{}.mode;
          disk.put(key, entry);
        }
      }
      folder.sync(folder.seal());
      restore(name, folder.backup());
    }
  }

  Kid from;
  Kid to;
  Kid file;
};

/// Runs `story` with each server as the one that dies, at each step of a request.
inline void at_every_step(const std::function<void(FourSites&, const char*, Duration)>& story) {
  for (const std::string victim : {"from", "to", "file", "user"}) {
    for (Duration after = 10ms; after < 800ms; after += 50ms) {
      CAPTURE(victim);
      CAPTURE(after.count());
      FourSites sites;
      story(sites, victim.c_str(), after);
    }
  }
}

/// The names in both directories, each of which must be readable.
inline Lines readable_names(User& user) {
  Lines paths;
  for (const std::string directory : {"/from", "/to"}) {
    const Listed listed = list_at(user, directory);
    CHECK_FALSE(listed.stale);
    for (const std::string& name : listed.names) {
      paths.push_back(fmt::format("{}/{}", directory, name));
      CHECK(code_of(user.try_get(paths.back())) == ErrorCode::ok);
    }
  }
  return paths;
}

inline std::size_t entries_in(FourSites& sites) {
  Lines all = stored_entries(sites["from"], sites.from);
  std::ranges::copy(stored_entries(sites["to"], sites.to), std::back_inserter(all));
  CHECK(std::ranges::count(all, "note?") == 0);
  return all.size();
}

}  // namespace khazana::sim
