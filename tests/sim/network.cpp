#include "tests/sim/network.h"

#include <fmt/format.h>

#include <algorithm>
#include <vector>

#include "schema/require.h"

namespace khazana::sim {

bool Network::is_of_trip(const Message& message) const {
  const auto* for_region = std::get_if<peer::RegionMessage>(&message);
  const auto* note = for_region != nullptr ? std::get_if<peer::PolicyMessage>(&for_region->body) : nullptr;
  return note != nullptr && trip_settings.contains({for_region->kid, note->settings_commit});
}

Wire& Network::wire(std::size_t from, std::size_t to) {
  wires_.resize(std::max(wires_.size(), from + 1));
  std::deque<Wire>& outward = wires_[from];
  outward.resize(std::max(outward.size(), to + 1));
  return outward[to];
}

ConnectionId Network::connect(Node& from, const std::string& address) {
  const auto listener = listeners_.find(address);
  const Connection connection = std::make_shared<std::array<End, 2>>();
  auto& [near, far] = *connection;
  near = {ConnectionId{++last_id_}, &from, from.machine};
  far = {ConnectionId{++last_id_}, nullptr, from.machine};
  sides_[near.id] = {connection, 0};
  if (listener != listeners_.end()) {
    far.node = listener->second;
    far.machine = far.node->machine;
    sides_[far.id] = {connection, 1};
  }
  transmit({connection, 0}, {Packet::Kind::open}, core::Lane::control);
  return near.id;
}

void Network::send(ConnectionId from, const Message& message, core::Lane lane) {
  const auto side = sides_.find(from);
  if (side == sides_.end()) {
    return;
  }
  ++messages_sent;
  Packet packet;
  require(append_frame(message, packet.frame).has_value(), "a message fits in a frame");
  world_.absorb(packet.frame);
  const bool is_heartbeat = std::holds_alternative<peer::Ping>(message) ||
                            std::holds_alternative<peer::Pong>(message) || std::holds_alternative<peer::Echo>(message);
  const auto& [connection, index] = side->second;
  Wire& way = wire(connection->at(index).machine, connection->at(1 - index).machine);
  if (std::holds_alternative<peer::RegionMessage>(message) || std::holds_alternative<peer::Fragment>(message)) {
    way.region_bytes += packet.frame.size();
  }
  if (world_.is_traced() && !is_heartbeat) {
    const Node* to = connection->at(1 - index).node;
    world_.trace(fmt::format("{} > {}", connection->at(index).node->name, to != nullptr ? to->name : "?"),
                 describe_frame(packet.frame, aliases, is_of_trip(message)));
  }
  const Time arrival = transmit(side->second, std::move(packet), lane);
  if (is_heartbeat) {
    way.longest_heartbeat_wait = std::max(way.longest_heartbeat_wait, arrival - world_.now() - way.delay);
  }
}

void Network::close(ConnectionId from) {
  if (const auto side = sides_.extract(from)) {
    side.mapped().first->at(side.mapped().second).node = nullptr;
    hang_up(side.mapped());
  }
}

void Network::hang_up(const Side& from) {
  if (!std::exchange(from.first->at(1 - from.second).told_of_close, true)) {
    transmit(from, {Packet::Kind::close}, core::Lane::bulk);
  }
}

Time Network::transmit(const Side& from, Packet packet, core::Lane lane) {
  const Side to{from.first, 1 - from.second};
  End& end = to.first->at(to.second);
  Wire& way = wire(from.first->at(from.second).machine, end.machine);
  way.bytes_carried += packet.frame.size();
  way.closes += packet.kind == Packet::Kind::close ? 1 : 0;

  Time departure = world_.now();
  if (Uplink* uplink = way.uplink; uplink != nullptr) {
    departure = uplink->busy_until =
        std::max(departure, uplink->busy_until) + Duration(packet.frame.size() * 1'000'000 / uplink->bytes_per_second);
  }
  Time arrival = std::max(departure + way.delay + world_.random().between(0us, way.jitter), end.last_control);
  arrival = std::max(arrival, lane == core::Lane::bulk ? end.last_bulk : arrival);
  const Duration on_the_wire(packet.frame.size() * 1'000'000 / way.bytes_per_second);
  if (way.one_queue) {
    arrival = std::max(arrival, way.busy_until);
    way.busy_until = arrival + on_the_wire;
  }
  const Time first_byte = arrival;
  arrival += on_the_wire;
  for (Time part = first_byte + 500ms; part < arrival; part += 500ms) {
    end.arriving.emplace(part, Packet{Packet::Kind::part});
    world_.scheduler().at(part, [this, to] { deliver(to); });
  }
  (lane == core::Lane::bulk ? end.last_bulk : end.last_control) = arrival;
  end.arriving.emplace(arrival, std::move(packet));
  world_.scheduler().at(arrival, [this, to] { deliver(to); });
  return arrival;
}

void Network::deliver(const Side& to) {
  End& end = to.first->at(to.second);
  if (const std::size_t from = to.first->at(1 - to.second).machine; wire(from, end.machine).cuts > 0) {
    return held_up_[{from, end.machine}].push_back(to);
  }
  while (!end.arriving.empty() && end.arriving.begin()->first <= world_.now()) {
    const Packet packet = std::move(end.arriving.extract(end.arriving.begin()).mapped());
    if (end.node == nullptr) {
      hang_up(to);
    } else if (packet.kind == Packet::Kind::open) {
      end.node->on_accepted(end.id);
    } else if (packet.kind == Packet::Kind::part) {
      end.node->on_receiving(end.id);
    } else if (packet.kind == Packet::Kind::frame) {
      deliver_frame(end, packet.frame);
    } else {
      sides_.erase(end.id);
      std::exchange(end.node, nullptr)->on_closed(end.id);
    }
  }
}

void Network::deliver_frame(End& end, const Bytes& frame) {
  FrameReader reader;
  reader.feed(frame);
  Result<std::optional<Message>> message = reader.next();
  require(message && *message, "what was encoded can be decoded");
  end.node->on_message(end.id, std::move(**message));
}

void Network::lose_some(End& end) {
  for (std::uint64_t lost = world_.random().below(end.arriving.size() + 1); lost > 0; --lost) {
    end.arriving.erase(std::prev(end.arriving.end()));
  }
  end.told_of_close = false;
}

void Network::remove(Node& node, Exit exit) {
  std::erase_if(listeners_, [&](const auto& each) { return each.second == &node; });
  std::erase_if(sides_, [&](const auto& each) {
    const auto& [connection, index] = each.second;
    if (connection->at(index).node != &node) {
      return false;
    }
    connection->at(index).node = nullptr;
    if (exit != Exit::clean) {
      lose_some(connection->at(1 - index));
    }
    if (exit != Exit::power_loss) {
      hang_up(each.second);
    }
    return true;
  });
}

void Network::break_one(std::size_t machine) {
  std::vector<Connection> connections;
  for (const auto& [id, side] : sides_) {
    if (side.first->at(side.second).machine == machine) {
      connections.push_back(side.first);
    }
  }
  if (!connections.empty()) {
    reset(world_.random().pick(connections));
  }
}

void Network::break_all(std::size_t machine, std::size_t other) {
  std::vector<Connection> connections;
  for (const auto& [id, side] : sides_) {
    if (side.first->at(side.second).machine == machine && side.first->at(1 - side.second).machine == other) {
      connections.push_back(side.first);
    }
  }
  for (const Connection& connection : connections) {
    reset(connection);
  }
}

void Network::reset(const Connection& connection) {
  for (const std::size_t index : {0, 1}) {
    lose_some(connection->at(index));
    hang_up({connection, 1 - index});
  }
}

void Network::mend(std::size_t from, std::size_t to) {
  if (int& cuts = wire(from, to).cuts; cuts > 0 && --cuts == 0) {
    for (const Side& side : std::exchange(held_up_[{from, to}], {})) {
      world_.after(0us, [this, side] { deliver(side); });
    }
  }
}

void Network::mend_all() {
  for (std::size_t from = 0; from < wires_.size(); ++from) {
    for (std::size_t to = 0; to < wires_[from].size(); ++to) {
      while (wire(from, to).cuts > 0) {
        mend(from, to);
      }
    }
  }
}

}  // namespace khazana::sim
