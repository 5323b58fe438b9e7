#include <deque>
#include <set>
#include <thread>

#include "tools/development/bench/comparisons/catalogue.h"
#include "tools/development/bench/failure.h"
#include "tools/development/bench/load.h"
#include "tools/development/bench/sites.h"
#include "tools/development/bench/systems/irc.h"

namespace khazana::tools::bench {
namespace {

constexpr std::size_t kTextBytes = 60;
/// How often each member speaks, as in the Khazana paper.
constexpr std::chrono::microseconds kSilence = std::chrono::seconds(30);
constexpr std::size_t kFullRoom = 512;

/// Who says what. Member M is on LAN M % lans, and LAN 0 has the room's home, or ngircd.
struct Script {
  std::size_t lans;
  std::size_t members;
  std::size_t messages;  ///< In a run.

  [[nodiscard]] std::size_t speaker(std::size_t message) const { return message * 37 % members; }
  [[nodiscard]] static std::string nick(std::size_t member) { return "user" + std::to_string(member); }
  [[nodiscard]] static std::string text(std::size_t message) { return payload(message, kTextBytes); }
  /// In kchat's format.
  [[nodiscard]] std::string record(std::size_t message) const {
    return "2000-01-01T00:00:00Z <" + nick(speaker(message)) + "> " + text(message) + '\n';
  }
};

class Room {
 public:
  explicit Room(Script script) : script_(script) {}
  Room(const Room&) = delete;
  Room& operator=(const Room&) = delete;
  virtual ~Room() = default;

  /// Speaks at the pace of a full room. The figure is the bytes between LANs for each message.
  Run run() {
    const std::uint64_t before = wan_bytes();
    const std::size_t first = said_;
    for (auto next = Clock::now(); said_ < first + script_.messages; ++said_) {
      say(said_);
      std::this_thread::sleep_until(next += kSilence / kFullRoom);
    }
    hear_all(first, said_);
    return {static_cast<double>(wan_bytes() - before) / static_cast<double>(script_.messages)};
  }

 protected:
  [[nodiscard]] const Script& script() const { return script_; }

 private:
  virtual void say(std::size_t message) = 0;
  /// Returns when every member has had those messages, once each. Those of different speakers may come in any order.
  virtual void hear_all(std::size_t first, std::size_t end) = 0;
  virtual std::uint64_t wan_bytes() = 0;

  Script script_;
  std::size_t said_ = 0;
};

using Messages = std::multiset<std::string>;

void verify_heard(std::size_t member, const Messages& heard, const Messages& said) {
  if (heard != said) {
    throw std::runtime_error(Script::nick(member) + " did not hear just what was said");
  }
}

class KhazanaRoom final : public Room {
 public:
  explicit KhazanaRoom(Script script) : Room(script), sites_(script.lans) {
    must(sites_.connect(0).alloc_region("/room", {.attributes = {{"policy", "append"}}}));
    while (members_.size() < script.members) {
      Member& member = members_.emplace_back(sites_.connect(members_.size() % script.lans));
      member.subscription = member.client.async().follow(
          "/room", {}, [this, &member](const Result<Records>& batch) { deliver(member, batch); });
    }
    joined_.wait_for(script.members, "members");
  }

 private:
  struct Member {
    explicit Member(Client connected) : client(std::move(connected)) {}

    Client client;
    bool joined = false;
    Messages heard;
    Subscription subscription;
  };

  void deliver(Member& member, const Result<Records>& batch) {
    if (!batch) {
      joined_.fail(batch.error().message);
      return delivered_.fail(batch.error().message);
    }
    if (!std::exchange(member.joined, true)) {
      joined_.add();
    }
    for (const Record& record : batch->records) {
      const std::scoped_lock lock(heard_mutex_);
      member.heard.insert(record.bytes);
      delivered_.add();
    }
  }

  void say(std::size_t message) override {
    must(members_[script().speaker(message)].client.append("/room", script().record(message)));
  }

  void hear_all(std::size_t first, std::size_t end) override {
    delivered_.wait_for(end * members_.size(), "messages");
    // Commits follow the messages over the WAN, and count too.
    must(members_.back().client.sync("/room"));
    Messages said;
    for (std::size_t message = first; message < end; ++message) {
      said.insert(script().record(message));
    }
    const std::scoped_lock lock(heard_mutex_);
    for (std::size_t member = 0; member < members_.size(); ++member) {
      verify_heard(member, std::exchange(members_[member].heard, {}), said);
    }
  }

  std::uint64_t wan_bytes() override { return sites_.relay().carried_bytes(); }

  Sites sites_;
  CompletionCounter joined_;
  CompletionCounter delivered_;
  std::mutex heard_mutex_;
  std::deque<Member> members_;
};

class IrcRoom final : public Room {
 public:
  explicit IrcRoom(Script script) : Room(script) {
    const Port over_wan = wan_.route_to(server_.port());
    for (std::size_t member = 0; member < script.members; ++member) {
      members_.emplace_back(member % script.lans == 0 ? server_.port() : over_wan, Script::nick(member));
    }
    for (IrcUser& member : members_) {
      member.catch_up();
    }
  }

 private:
  void say(std::size_t message) override { members_[script().speaker(message)].say(Script::text(message)); }

  void hear_all(std::size_t first, std::size_t end) override {
    for (std::size_t member = 0; member < members_.size(); ++member) {
      Messages said;
      Messages heard;
      for (std::size_t message = first; message < end; ++message) {
        if (script().speaker(message) != member) {
          said.insert(Script::text(message));
          heard.insert(members_[member].hear());
        }
      }
      verify_heard(member, heard, said);
    }
  }

  std::uint64_t wan_bytes() override { return wan_.carried_bytes(); }

  Daemon server_ = start_ngircd();
  Relay wan_{Shape{}};  ///< Delay would change none of IRC's bytes, and make joining take minutes.
  std::deque<IrcUser> members_;
};

Runs chat_against_ngircd(Size size) {
  const Script script = by_size(size, Script{10, kFullRoom, 50}, Script{3, 32, 10});
  IrcRoom irc(script);
  KhazanaRoom khazana(script);
  return interleave(
      slow_pairs(size), [&] { return khazana.run(); }, [&] { return irc.run(); });
}

}  // namespace

std::vector<Comparison> chat_comparisons() {
  return {{.name = "chat",
           .work = "WAN bytes of a chat among 512 clients on 10 LANs",
           .peer = "ngircd",
           .program = "ngircd",
           .unit = "B/message",
           .better = Better::lower,
           .target = 10,
           .note = "Not the same durability: ngircd stores nothing.",
           .measure = chat_against_ngircd}};
}

}  // namespace khazana::tools::bench
