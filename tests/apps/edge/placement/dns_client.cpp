#include "tests/apps/edge/placement/dns_client.h"

#include <doctest/doctest.h>
#include <stdbool.h>  // NOLINT(modernize-deprecated-headers): without it ldns defines bool as a macro.

#include <ldns/ldns.h>

#include <algorithm>
#include <cstdlib>

namespace khazana::tools::edge::placement {

std::string dns_query(const std::string& name, const std::string& type, const std::string& options) {
  ldns_pkt* packet = nullptr;
  REQUIRE(ldns_pkt_query_new_frm_str(&packet, name.c_str(), ldns_get_rr_type_by_name(type.c_str()), LDNS_RR_CLASS_IN,
                                     0) == LDNS_STATUS_OK);
  if (!options.empty()) {
    ldns_pkt_set_edns_data(packet, ldns_rdf_new_frm_data(LDNS_RDF_TYPE_UNKNOWN, options.size(), options.data()));
  }
  std::uint8_t* bytes = nullptr;
  std::size_t size = 0;
  REQUIRE(ldns_pkt2wire(&bytes, packet, &size) == LDNS_STATUS_OK);
  std::string query(reinterpret_cast<char*>(bytes), size);
  std::free(bytes);
  ldns_pkt_free(packet);
  return query;
}

std::string dns_text(const std::string& message) {
  ldns_pkt* packet = nullptr;
  REQUIRE(ldns_wire2pkt(&packet, reinterpret_cast<const std::uint8_t*>(message.data()), message.size()) ==
          LDNS_STATUS_OK);
  char* shown = ldns_pkt2str(packet);
  std::string text = shown;
  std::free(shown);
  ldns_pkt_free(packet);
  std::ranges::replace(text, '\t', ' ');
  return text;
}

}  // namespace khazana::tools::edge::placement
