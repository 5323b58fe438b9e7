#include "tools/apps/edge/placement/routing/dns_message.h"

// Without it ldns defines bool as a macro.
#include <stdbool.h>  // NOLINT(modernize-deprecated-headers)

#include <ldns/ldns.h>

#include <algorithm>
#include <cstdlib>
#include <memory>
#include <span>

#include "khazana/text.h"
#include "tools/shared/cli/typed_text.h"

namespace khazana::tools::edge::placement {
namespace {

constexpr std::uint16_t kPlainUdpBytes = 512;
constexpr std::uint16_t kMostUdpBytes = 1232;
constexpr std::size_t kSubnetHeadBytes = 4;

template <auto kFree>
struct Freer {
  void operator()(auto* handle) const { kFree(handle); }
};
using Packet = std::unique_ptr<ldns_pkt, Freer<ldns_pkt_free>>;
using WireBytes = std::unique_ptr<std::uint8_t, Freer<std::free>>;

/// The option of RFC 7871: a family in two bytes, the lengths of the source and the scope, and the prefix.
using SubnetOption = std::vector<std::uint8_t>;

DnsName labels_of(const ldns_rdf& name) {
  DnsName labels;
  std::string_view rest(reinterpret_cast<const char*>(ldns_rdf_data(&name)), ldns_rdf_size(&name));
  while (!rest.empty() && rest.front() != 0) {
    const std::string_view label = rest.substr(1, static_cast<unsigned char>(rest.front()));
    labels.insert(labels.begin(), in_lower_case(label));
    rest.remove_prefix(1 + label.size());
  }
  return labels;
}

std::optional<SubnetOption> find_subnet(ldns_pkt& query) {
  const ldns_edns_option_list* options = ldns_pkt_edns_get_option_list(&query);
  for (std::size_t index = 0; options != nullptr && index < ldns_edns_option_list_get_count(options); ++index) {
    const ldns_edns_option* option = ldns_edns_option_list_get_option(options, index);
    if (ldns_edns_get_code(option) == LDNS_EDNS_CLIENT_SUBNET) {
      return SubnetOption(ldns_edns_get_data(option), ldns_edns_get_data(option) + ldns_edns_get_size(option));
    }
  }
  return std::nullopt;
}

/// Nothing if it is malformed.
std::optional<IpAddress> address_in(const SubnetOption& option) {
  if (option.size() < kSubnetHeadBytes || option[0] != 0 || (option[1] != 1 && option[1] != 2)) {
    return std::nullopt;
  }
  const std::size_t length = option[2];
  IpAddress address{.is_v6 = option[1] == 2};
  if (length > address.bits() || option.size() != kSubnetHeadBytes + (length + 7) / 8) {
    return std::nullopt;
  }
  std::copy(option.begin() + kSubnetHeadBytes, option.end(), address.bytes.begin());
  return address.prefix(length) == address ? std::optional(address) : std::nullopt;
}

void echo_subnet(ldns_pkt& reply, SubnetOption option, bool depends_on_client) {
  option[3] = depends_on_client ? option[2] : 0;
  option.insert(option.begin(), {0, LDNS_EDNS_CLIENT_SUBNET, 0, static_cast<std::uint8_t>(option.size())});
  ldns_pkt_set_edns_data(&reply, ldns_rdf_new_frm_data(LDNS_RDF_TYPE_UNKNOWN, option.size(), option.data()));
}

void add_record(ldns_pkt& reply, ldns_pkt_section section, const std::string& line, const ldns_rdf* name) {
  ldns_rr* record = nullptr;
  if (ldns_rr_new_frm_str(&record, line.c_str(), 0, nullptr, nullptr) != LDNS_STATUS_OK) {
    ldns_pkt_set_rcode(&reply, LDNS_RCODE_SERVFAIL);
    return;
  }
  if (name != nullptr) {
    ldns_rdf_deep_free(ldns_rr_owner(record));
    ldns_rr_set_owner(record, ldns_rdf_clone(name));
  }
  ldns_pkt_push_rr(&reply, section, record);
}

/// A reply with the query's id and flags, its question if it has just one, and EDNS if it has that.
Packet begin_reply(const std::uint8_t* header, const ldns_pkt* query) {
  Packet reply(ldns_pkt_new());
  ldns_pkt_set_id(reply.get(), LDNS_ID_WIRE(header));
  ldns_pkt_set_qr(reply.get(), true);
  ldns_pkt_set_opcode(reply.get(), static_cast<ldns_pkt_opcode>(LDNS_OPCODE_WIRE(header)));
  ldns_pkt_set_rd(reply.get(), LDNS_RD_WIRE(header) != 0);
  if (query != nullptr && ldns_rr_list_rr_count(ldns_pkt_question(query)) == 1) {
    ldns_pkt_push_rr(reply.get(), LDNS_SECTION_QUESTION, ldns_rr_clone(ldns_rr_list_rr(ldns_pkt_question(query), 0)));
  }
  if (query != nullptr && ldns_pkt_edns(query)) {
    ldns_pkt_set_edns_udp_size(reply.get(), kMostUdpBytes);
    ldns_pkt_set_edns_do(reply.get(), ldns_pkt_edns_do(query));
  }
  return reply;
}

DnsCode fill_reply(ldns_pkt& reply, ldns_pkt& query, const DnsAnswerer& answerer) {
  if (ldns_pkt_get_opcode(&query) != LDNS_PACKET_QUERY) {
    return DnsCode::not_implemented;
  }
  if (ldns_pkt_edns_version(&query) != 0) {
    ldns_pkt_set_edns_extended_rcode(&reply, 1);  // BADVERS is 16, and these are its upper bits.
    return DnsCode::ok;
  }
  const std::optional<SubnetOption> subnet = find_subnet(query);
  if (ldns_pkt_qdcount(&reply) != 1 || (subnet && !address_in(*subnet))) {
    return DnsCode::malformed;
  }
  const ldns_rr* asked = ldns_rr_list_rr(ldns_pkt_question(&query), 0);
  const ldns_rr_type type = ldns_rr_get_type(asked);
  if (ldns_rr_get_class(asked) != LDNS_RR_CLASS_IN || type == LDNS_RR_TYPE_AXFR || type == LDNS_RR_TYPE_IXFR) {
    return DnsCode::refused;
  }
  const bool names_client = subnet && (*subnet)[2] > 0;
  const DnsAnswer answer = answerer({labels_of(*ldns_rr_owner(asked)), static_cast<DnsType>(type),
                                     names_client ? address_in(*subnet) : std::nullopt});
  ldns_pkt_set_aa(&reply, answer.code == DnsCode::ok || answer.code == DnsCode::no_such_name);
  for (const std::string& record : answer.records) {
    add_record(reply, LDNS_SECTION_ANSWER, ". " + record, ldns_rr_owner(asked));
  }
  if (!answer.authority.empty()) {
    add_record(reply, LDNS_SECTION_AUTHORITY, answer.authority, nullptr);
  }
  if (subnet) {
    echo_subnet(reply, *subnet, answer.depends_on_client);
  }
  return ldns_pkt_get_rcode(&reply) == LDNS_RCODE_SERVFAIL ? DnsCode::failure : answer.code;
}

std::optional<std::string> on_the_wire(const ldns_pkt& packet) {
  std::uint8_t* bytes = nullptr;
  std::size_t size = 0;
  if (ldns_pkt2wire(&bytes, &packet, &size) != LDNS_STATUS_OK) {
    return std::nullopt;
  }
  return std::string(reinterpret_cast<const char*>(WireBytes(bytes).get()), size);
}

bool is_host_label(std::string_view label) {
  constexpr std::size_t kMostBytes = 63;
  return !label.empty() && label.size() <= kMostBytes &&
         label.find_first_not_of("abcdefghijklmnopqrstuvwxyz0123456789-_") == std::string_view::npos;
}

}  // namespace

Result<DnsName> parse_dns_name(std::string_view text) {
  constexpr std::size_t kMostBytes = 200;  // Which leaves room for the names below it.
  const std::string whole = in_lower_case(text) + (text.ends_with('.') ? "" : ".");
  DnsName name;
  for (std::string_view rest = whole; !rest.empty(); rest.remove_prefix(name.front().size() + 1)) {
    name.emplace(name.begin(), rest.substr(0, rest.find('.')));
  }
  if (whole.size() > kMostBytes || !std::ranges::all_of(name, is_host_label)) {
    return fail(
        ErrorCode::invalid,
        in_quotes(text) +
            " is not a name as edge.example.com is, of under 200 bytes; write one that is not ASCII in its xn-- form");
  }
  return name;
}

std::string to_string(const DnsName& name) {
  std::string text;
  for (const std::string& label : name) {
    text.insert(0, label + '.');
  }
  return text;
}

std::optional<std::string> reply_to(std::string_view query, bool is_over_udp, const DnsAnswerer& answer) {
  const auto* bytes = reinterpret_cast<const std::uint8_t*>(query.data());
  // Never reply to a response: two servers could then answer each other for ever.
  if (query.size() < LDNS_HEADER_SIZE || LDNS_QR_WIRE(bytes) != 0) {
    return std::nullopt;
  }
  ldns_pkt* parsed = nullptr;
  const Packet packet(ldns_wire2pkt(&parsed, bytes, query.size()) == LDNS_STATUS_OK ? parsed : nullptr);
  const Packet reply = begin_reply(bytes, packet.get());
  const DnsCode code = packet ? fill_reply(*reply, *packet, answer) : DnsCode::malformed;
  ldns_pkt_set_rcode(reply.get(), static_cast<std::uint8_t>(code));
  std::optional<std::string> wire = on_the_wire(*reply);
  const std::size_t room =
      std::clamp<std::size_t>(packet ? ldns_pkt_edns_udp_size(packet.get()) : 0, kPlainUdpBytes, kMostUdpBytes);
  if (!is_over_udp || !wire || wire->size() <= room) {
    return wire;
  }
  const Packet truncated = begin_reply(bytes, packet.get());
  ldns_pkt_set_tc(truncated.get(), true);
  return on_the_wire(*truncated);
}

}  // namespace khazana::tools::edge::placement
