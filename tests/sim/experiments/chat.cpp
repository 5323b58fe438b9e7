#include <fmt/format.h>

#include <algorithm>
#include <map>

#include "tests/sim/experiments/testbed.h"

namespace khazana::sim::experiments {
namespace {

constexpr std::size_t kMessageBytes = 60;
constexpr Duration kBetweenMessages = 30s;

/// Clients that all follow one room, which has a transcript already. Each LAN also has a server that none of them uses.
class Room {
 public:
  struct Said {
    const Client* speaker = nullptr;
    Time at;
    std::optional<Duration> accepted_after;
    std::map<const Client*, Duration> heard_after;
  };

  Room(const Inputs& inputs, std::size_t crowd, bool flat)
      : bed(inputs, with_spares(placement_for(crowd, inputs))),
        flat_(flat),
        servers_(placement_for(crowd, inputs).size()),
        old_messages_(inputs.quick ? 100 : 1000) {
    clients = bed.add_clients(crowd, servers_);
    request::Put transcript = appending("/room", Bytes(old_messages_ * kMessageBytes, '-'),
                                        flat ? fmt::format("policy=append master=single{}", kFlat) : "policy=append");
    transcript.edits.front().records.assign(old_messages_, kMessageBytes);
    target_.start = std::get<reply::Written>(bed.ask(*clients.front(), transcript)).kid;
    for (Client* client : clients) {
      bed.call(*client, joining(), [this, client](const Reply::Body& answer, Duration /*took*/) {
        listen(*client, std::get<reply::Records>(answer));
      });
    }
    bed.finish(bed.world.now() + 20s);
  }

  /// Returns a while after the last message, when all that were accepted must have been heard.
  void talk(Duration length) {
    const Time end = bed.world.now() + length;
    for (Client* client : clients) {
      bed.repeat(kBetweenMessages / 2, kBetweenMessages * 3 / 2, end, [this, client] { say(*client); });
    }
    bed.run_to(end + 10s);
    for (const Said& message : said) {
      verify(!message.accepted_after || message.heard_after.size() == clients.size(), "all hear every message");
    }
  }

  /// The mean milliseconds that a newcomer at each spare server takes to get the whole transcript.
  double time_to_join() {
    Mean times;
    for (std::size_t spare = servers_; spare < bed.hosts.size(); ++spare) {
      bed.call(bed.add_newcomer(spare, flat_), joining(), [&](const Reply::Body& answer, Duration took) {
        verify(std::get<reply::Records>(answer).records.size() == old_messages_ + said.size(),
               "a newcomer gets it all");
        times.add(in_ms(took));
      });
      bed.finish();
    }
    return times.value();
  }

  Testbed bed;
  std::vector<Client*> clients;
  std::vector<Said> said;

 private:
  [[nodiscard]] request::Follow joining() const { return {.target = target_, .last = kEnd}; }

  void say(Client& client) {
    const std::size_t number = said.size();
    said.push_back({&client, bed.world.now()});
    request::Put put = appending("/room", numbered(number, kMessageBytes));
    put.target = target_;
    bed.attempt(client, std::move(put), [this, number](const Result<Reply::Body>& answer, Duration took) {
      said[number].accepted_after = answer ? std::optional(took) : std::nullopt;
    });
  }

  void listen(Client& client, const reply::Records& last) {
    const request::Follow follow{.target = target_, .cursor = last.next, .wait = true, .cut_off = last.cut_off};
    bed.call(client, follow, [this, &client](const Reply::Body& answer, Duration /*took*/) {
      const auto& news = std::get<reply::Records>(answer);
      for (const reply::Record& record : news.records) {
        Said& message = said.at(number_in(record.bytes));
        verify(message.heard_after.emplace(&client, bed.world.now() - message.at).second, "none hears a message twice");
      }
      listen(client, news);
    });
  }

  bool flat_;
  std::size_t servers_;
  std::size_t old_messages_;
  Target target_;
};

/// Plots how many of those on a speaker's own side of a split hear it within two seconds.
void talk_through_split(const Inputs& inputs, bool flat, std::string_view label, Figure& figure) {
  Room room(inputs, inputs.quick ? 24 : 128, flat);
  const Time start = room.bed.world.now();
  room.bed.world.after(30s, [&] { room.bed.split(); });
  room.bed.world.after(80s, [&] { room.bed.network.mend_all(); });
  room.talk(120s);
  std::map<std::pair<bool, std::int64_t>, Mean> shares;
  for (const Room::Said& message : room.said) {
    const bool home_side = room.bed.is_on_home_side(*message.speaker);
    for (const Client* listener : room.clients) {
      if (room.bed.is_on_home_side(*listener) == home_side) {
        const auto heard = message.heard_after.find(listener);
        const bool in_time = heard != message.heard_after.end() && heard->second < 2s;
        shares[{home_side, (message.at - start) / 10s}].add(in_time ? 100 : 0);
      }
    }
  }
  for (const auto& [key, share] : shares) {
    figure.add(fmt::format("{}, {} side", label, key.first ? "home's" : "far"), key.second * 10 + 5, share.value());
  }
}

void add_delays(const Room& room, std::string_view label, Figure& accepting, Figure& hearing) {
  Mean accepted;
  Mean first;
  Mean last;
  for (const Room::Said& message : room.said) {
    verify(message.accepted_after.has_value(), "every message is accepted");
    accepted.add(in_ms(*message.accepted_after));
    Duration least = Duration::max();
    Duration most{};
    for (const auto& [listener, delay] : message.heard_after) {
      if (listener != message.speaker) {
        least = std::min(least, delay);
        most = std::max(most, delay);
      }
    }
    first.add(in_ms(least));
    last.add(in_ms(most));
  }
  accepting.add(label, room.clients.size(), accepted.value());
  hearing.add(fmt::format("{}, first", label), room.clients.size(), first.value());
  hearing.add(fmt::format("{}, last", label), room.clients.size(), last.value());
}

}  // namespace

Figures chat(const Inputs& inputs) {
  Figure accepting{.title = "Until a message is accepted, ms", .x_label = "clients", .log_y = true};
  Figure hearing{.title = "Until the first and the last other client hear it, ms", .x_label = "clients"};
  Figure traffic{.title = "WAN traffic for each message, kB", .x_label = "clients", .log_y = true};
  Figure joining{.title = "Until a late joiner has the transcript, ms", .x_label = "clients", .log_y = true};
  Figure split{
      .title = "Heard on the speaker's side within 2 s, %", .x_label = "seconds (split from 30 to 80)", .log_x = false};
  for (const bool flat : {false, true}) {
    const std::string_view label = flat ? "flat master" : "tree";
    for (const std::size_t crowd : inputs.crowds()) {
      Room room(inputs, crowd, flat);
      const double before = room.bed.wan_bytes();
      room.talk(kBetweenMessages * (inputs.quick ? 24 : 256) / crowd);
      add_delays(room, label, accepting, hearing);
      traffic.add(label, crowd, (room.bed.wan_bytes() - before) / room.said.size() / 1000);
      joining.add(label, crowd, room.time_to_join());
    }
    talk_through_split(inputs, flat, label, split);
  }
  return {accepting, hearing, traffic, joining, split};
}

}  // namespace khazana::sim::experiments
