#include <fmt/core.h>
#include <ldap.h>

#include <array>
#include <stdexcept>

#include "tools/development/bench/systems/person.h"
#include "tools/development/bench/systems/stores.h"

namespace khazana::tools::bench {
namespace {

// A lookup by DN needs no index, so it keeps none. Its database syncs at each commit.
constexpr std::string_view kSlapdConfiguration = R"(include /etc/ldap/schema/core.schema
modulepath /usr/lib/ldap
moduleload back_mdb
loglevel 0
database mdb
maxsize 4294967296
suffix "{0}"
rootdn "{0}"
rootpw "{1}"
directory "{2}"
)";
constexpr std::string_view kPassword = "kbench";

void check_ldap(int result) {
  if (result != LDAP_SUCCESS) {
    throw std::runtime_error(std::string("slapd: ") + ldap_err2string(result));
  }
}

LDAP* open_ldap(Port port) {
  LDAP* handle = nullptr;
  check_ldap(ldap_initialize(&handle, ("ldap://" + address_of(port)).c_str()));
  return handle;
}

class Slapd final : public KeyValues {
 public:
  explicit Slapd(Port port) : handle_(open_ldap(port), [](LDAP* open) { ldap_unbind_ext(open, nullptr, nullptr); }) {
    const int version = LDAP_VERSION3;
    const timeval timeout{.tv_sec = kTimeout.count()};
    check_ldap(ldap_set_option(handle_.get(), LDAP_OPT_PROTOCOL_VERSION, &version));
    check_ldap(ldap_set_option(handle_.get(), LDAP_OPT_TIMEOUT, &timeout));
    std::string password(kPassword);
    berval secret{password.size(), password.data()};
    check_ldap(ldap_sasl_bind_s(handle_.get(), kSuffix, LDAP_SASL_SIMPLE, &secret, nullptr, nullptr, nullptr));
  }

  /// Each attribute must have one value.
  void add(directory::Entry entry) {
    const std::size_t count = entry.attributes.size();
    std::vector<std::array<char*, 2>> values(count);
    std::vector<LDAPMod> changes(count);
    std::vector<LDAPMod*> list(count + 1);
    for (std::size_t i = 0; i < count; ++i) {
      values[i] = {entry.attributes[i].value.data(), nullptr};
      changes[i] = {LDAP_MOD_ADD, entry.attributes[i].name.data(), {values[i].data()}};
      list[i] = &changes[i];
    }
    check_ldap(ldap_add_ext_s(handle_.get(), entry.dn.c_str(), list.data(), nullptr, nullptr));
  }

  void put(const std::string& key, const std::string& value) override { add(person(key, value)); }

  std::string get(const std::string& key) override {
    LDAPMessage* answer = nullptr;
    const int result = ldap_search_ext_s(handle_.get(), dn_of(key).c_str(), LDAP_SCOPE_BASE, nullptr, nullptr, 0,
                                         nullptr, nullptr, nullptr, 1, &answer);
    const std::unique_ptr<LDAPMessage, int (*)(LDAPMessage*)> owner(answer, ldap_msgfree);
    check_ldap(result);
    return value_of(entry_in(ldap_first_entry(handle_.get(), answer)), key);
  }

 private:
  directory::Entry entry_in(LDAPMessage* message) const {
    BerElement* reader = nullptr;
    berval text{};
    check_ldap(message == nullptr ? LDAP_NO_SUCH_OBJECT : ldap_get_dn_ber(handle_.get(), message, &reader, &text));
    directory::Entry entry{{text.bv_val, text.bv_len}};
    berval* values = nullptr;
    while (ldap_get_attribute_ber(handle_.get(), message, reader, &text, &values) == LDAP_SUCCESS &&
           text.bv_val != nullptr) {
      for (const berval* value = values; value != nullptr && value->bv_val != nullptr; ++value) {
        entry.attributes.push_back({{text.bv_val, text.bv_len}, {value->bv_val, value->bv_len}});
      }
      ber_memfree(values);
    }
    ber_free(reader, 0);
    return entry;
  }

  std::unique_ptr<LDAP, void (*)(LDAP*)> handle_;
};

}  // namespace

Daemon start_slapd() {
  return Daemon([](const Folder& folder, Port port) {
    const std::string file =
        folder.write("slapd.conf", fmt::format(kSlapdConfiguration, kSuffix, kPassword, folder.path()));
    return Words{"slapd", "-d", "none", "-f", file, "-h", "ldap://" + address_of(port)};
  });
}

void make_suffix(Port port) { Slapd(port).add({kSuffix, {{"objectClass", "organization"}, {"o", "kbench"}}}); }

Connect slapd_at(Port port) {
  return [port] { return std::make_unique<Slapd>(port); };
}

}  // namespace khazana::tools::bench
