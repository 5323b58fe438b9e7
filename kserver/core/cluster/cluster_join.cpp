#include "kserver/core/cluster/cluster_join.h"

#include <fmt/core.h>

#include <algorithm>
#include <utility>

#include "kserver/core/cluster/holdings.h"
#include "schema/features.h"

namespace khazana::core {
namespace {

/// A refusal that arrives within this time of the start is taken to answer the first attempt at the join list.
constexpr Duration kFirstCallTime = std::chrono::seconds(6);

}  // namespace

Error already_running(std::string_view name) {
  return {.code = ErrorCode::conflict,
          .message = fmt::format(
              "{} already runs from a copy of this data folder; give each server a folder of its own", printable(name)),
          .reason = Reason::exists};
}

Error was_retired(std::string_view name) {
  return {.code = ErrorCode::conflict,
          .message = fmt::format("{} has been retired; to join the cluster again, start it with an empty data folder",
                                 printable(name)),
          .reason = Reason::retired};
}

Error name_taken(std::string_view name) {
  return {.code = ErrorCode::conflict,
          .message = fmt::format("the cluster has a server named {}; choose another --name", printable(name)),
          .reason = Reason::exists};
}

ClusterJoin::ClusterJoin(Context& context) : context_(context), bootstrap_(context), other_clusters_(context) {
  if (context_.identity.retired) {
    refusal_ = was_retired(context_.identity.name);
    refusal_->message = with_holdings(refusal_->message);
  }
}

ServerHello ClusterJoin::own_hello() const {
  const record::Identity& self = context_.identity;
  return {.root = self.root,
          .root_home = self.root_home,
          .server = {self.id, self.name, context_.options.address, self.starts, self.retired,
                     std::string(software_version())},
          .incarnation = context_.incarnation,
          .features = own_features()};
}

Status ClusterJoin::check_hello(const ServerHello& hello, const std::string& dialled) {
  const record::Identity& self = context_.identity;
  const std::string theirs = printable(hello.server.name);
  if (hello.protocol != kProtocolVersion) {
    return fail(ErrorCode::failed, Reason::unsupported,
                fmt::format("{} speaks protocol {}, and {} speaks {}; upgrade the older one", self.name,
                            kProtocolVersion, theirs, hello.protocol));
  }
  // A new server joins only through its own join list. A caller may be looking for another server that once had this
  // address.
  if (!has_joined() && dialled.empty()) {
    bootstrap_.on_called(hello);
    return fail(ErrorCode::unavailable, Reason::not_joined, fmt::format("{} has not joined a cluster yet", self.name));
  }
  if (hello.incarnation == context_.incarnation) {
    return fail(ErrorCode::unavailable, "it is this server's own address");
  }
  if (hello.server.id == ServerId::none || (hello.root.empty() && !dialled.empty())) {
    return fail(ErrorCode::unavailable, Reason::not_joined, fmt::format("{} has not joined a cluster yet", theirs));
  }
  if (has_joined() && !hello.root.empty() && hello.root != self.root) {
    dialled.empty() ? other_clusters_.on_called(hello.server) : other_clusters_.on_answered(dialled);
    return fail(ErrorCode::denied,
                fmt::format("{} and {} belong to different clusters; to move a server to another cluster, save what "
                            "only its folder holds, and start it with an empty data folder",
                            self.name, theirs));
  }
  if (hello.server.id == self.id) {
    return fail(already_running(self.name));
  }
  if (context_.peers.is_retired(hello.server.id)) {
    return fail(was_retired(hello.server.name));
  }
  if (hello.root.empty() && hello.server.name == self.name) {
    return fail(name_taken(self.name));
  }
  return {};
}

Refusal ClusterJoin::refusal_with(Error error) const {
  return {std::move(error), own_hello().server, has_joined() ? std::vector<JoinReport>() : bootstrap_.reports()};
}

void ClusterJoin::on_linked(const ServerHello& hello, const std::string& dialled) {
  if (!has_joined()) {
    context_.identity.root = hello.root;
    context_.identity.root_home = hello.root_home;
    context_.save_identity();
  }
  for (const std::string& address : {dialled, hello.server.address}) {
    other_clusters_.forget(address);
    warned_of_.erase(address);
  }
}

void ClusterJoin::on_refused(const Refusal& refusal, const std::string& dialled) {
  const ErrorCode code = refusal.error.code;
  const std::string why = printable(refusal.error.message);
  const std::string message = fmt::format("refused by {}: {}", dialled.empty() ? "a peer" : printable(dialled), why);
  if (code == ErrorCode::unavailable) {
    if (has_joined() || dialled.empty()) {
      context_.driver.log(LogLevel::debug, message);
    } else if (!refusal.reports.empty()) {
      bootstrap_.on_answer(dialled, refusal.reports);
    } else {
      bootstrap_.on_no_answer(dialled, why + ", and is of a release that creates one only without --join");
    }
  } else if (code == ErrorCode::conflict || was_started_to_join(dialled, refusal.sender)) {
    refusal_ = {.code = code, .message = with_holdings(message), .reason = refusal.error.reason};
  } else if (code == ErrorCode::denied && !dialled.empty()) {
    other_clusters_.on_answered(dialled);
  } else if (warned_of_.insert(dialled).second) {
    context_.driver.log(LogLevel::warning, with_holdings(message));
  }
}

bool ClusterJoin::was_started_to_join(const std::string& dialled, const PeerInfo& found) const {
  const std::vector<std::string>& list = context_.options.join;
  // Finding another cluster at a known peer's address is no reason to stop. Nor is a join list that also names a server
  // of this cluster.
  const auto is_meant = [&](const auto& each) {
    const PeerInfo& peer = each.second;
    return std::ranges::count(list, peer.address) > 0 || peer.address == found.address || peer.name == found.name;
  };
  return std::ranges::count(list, dialled) > 0 &&
         (!has_joined() ||
          (context_.now() < context_.started + kFirstCallTime && std::ranges::none_of(context_.peers.all(), is_meant) &&
           std::ranges::none_of(context_.peers.retired(), is_meant)));
}

void ClusterJoin::on_no_answer(const std::string& dialled, std::string_view why) {
  if (!has_joined()) {
    bootstrap_.on_no_answer(dialled, why);
  }
}

std::string ClusterJoin::with_holdings(std::string_view message) const {
  return fmt::format("{}. {}", message, describe_holdings(context_));
}

}  // namespace khazana::core
