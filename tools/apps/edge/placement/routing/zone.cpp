#include "tools/apps/edge/placement/routing/zone.h"

#include <fmt/format.h>

#include <algorithm>

#include "tools/shared/cli/typed_text.h"

namespace khazana::tools::edge::placement {
namespace {

constexpr std::chrono::seconds kServerTtl = std::chrono::hours(1);
/// Short, since an application may be deployed at any moment.
constexpr std::chrono::seconds kAbsenceTtl{5};

std::string address_record(const IpAddress& address, std::chrono::seconds ttl) {
  return fmt::format("{} IN {} {}", ttl.count(), address.is_v6 ? "AAAA" : "A", address.text());
}

std::string authority_record(const Zone& zone) {
  return fmt::format("{0} IN SOA {1} hostmaster.{2} 1 3600 600 86400 {0}", kAbsenceTtl.count(),
                     to_string(zone.servers.front()), to_string(zone.apex));
}

/// What there is at one name of a zone.
struct ZoneNode {
  const Routes::Application* application = nullptr;
  bool exists = false;  ///< Also if there are only names below it.
};

ZoneNode look_up(const Zone& zone, const DnsName& name, const Routes& routes) {
  const auto leads_to = [&](const DnsName& server) { return std::ranges::mismatch(name, server).in1 == name.end(); };
  ZoneNode node{.exists = name == zone.apex || std::ranges::any_of(zone.servers, leads_to)};
  std::string wanted;
  for (std::size_t index = zone.apex.size(); index < name.size(); ++index) {
    if (name[index].find('/') != std::string::npos) {
      return {};
    }
    wanted += '/' + name[index];
  }
  for (const auto& [prefix, application] : routes.applications()) {
    const std::string lower = in_lower_case(prefix);
    node.application = lower == wanted ? &application : node.application;
    node.exists |= lower == wanted || lower.starts_with(wanted + '/');
  }
  return node;
}

std::vector<std::string> fixed_records(const Zone& zone, const DnsQuestion& question) {
  std::vector<std::string> records;
  if (question.name == zone.apex && (question.type == DnsType::soa || question.type == DnsType::any)) {
    records.push_back(authority_record(zone));
  }
  for (const DnsName& server : zone.servers) {
    if (question.name == zone.apex && question.type == DnsType::ns) {
      records.push_back(fmt::format("{} IN NS {}", kServerTtl.count(), to_string(server)));
    } else if (question.name == server && zone.own_address &&
               (question.type == DnsType::any ||
                question.type == (zone.own_address->is_v6 ? DnsType::aaaa : DnsType::a))) {
      records.push_back(address_record(*zone.own_address, kServerTtl));
    }
  }
  return records;
}

}  // namespace

DnsAnswer Zone::answer(const DnsQuestion& question, const IpAddress& sender, const Routes& routes,
                       double chance) const {
  if (!holds(question.name)) {
    return {.code = DnsCode::refused};
  }
  if (std::vector<std::string> records = fixed_records(*this, question); !records.empty()) {
    return {.records = std::move(records)};
  }
  const auto [application, exists] = look_up(*this, question.name, routes);
  const DnsType type = question.type;
  if (application != nullptr && (type == DnsType::a || type == DnsType::aaaa || type == DnsType::any)) {
    if (!application->is_served()) {
      return {.code = DnsCode::failure};  // Not "no such name": the resolver should try another router.
    }
    const auto& destinations =
        application->by_family(type == DnsType::any ? application->by_ipv4.empty() : type == DnsType::aaaa);
    if (!destinations.empty()) {
      const Destination& chosen = routes.choose(destinations, question.subnet.value_or(sender), chance);
      return {.records = {address_record(chosen.endpoint.address, chosen.ttl)}, .depends_on_client = true};
    }
  }
  return {.code = exists ? DnsCode::ok : DnsCode::no_such_name,
          .authority = to_string(apex) + ' ' + authority_record(*this)};
}

bool Zone::holds(const DnsName& name) const { return std::ranges::mismatch(apex, name).in1 == apex.end(); }

}  // namespace khazana::tools::edge::placement
