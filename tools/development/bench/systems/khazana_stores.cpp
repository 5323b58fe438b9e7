#include "tools/apps/directory/database.h"
#include "tools/development/bench/failure.h"
#include "tools/development/bench/systems/person.h"
#include "tools/development/bench/systems/stores.h"

namespace khazana::tools::bench {
namespace {

class Bundle final : public KeyValues {
 public:
  explicit Bundle(Client client) : client_(std::move(client)) {}

  void put(const std::string& key, const std::string& value) override { must(client_.replace("/keys/" + key, value)); }
  std::string get(const std::string& key) override { return must(client_.read("/keys/" + key)).bytes; }

 private:
  Client client_;
};

class Kdir final : public KeyValues {
 public:
  explicit Kdir(Client client)
      : client_(std::move(client)), database_(must(directory::Database::open(client_, "/people"))) {}

  void put(const std::string& key, const std::string& value) override { must(database_.add(person(key, value))); }
  std::string get(const std::string& key) override { return value_of(must(database_.lookup(dn_of(key))), key); }

 private:
  Client client_;
  directory::Database database_;
};

}  // namespace

void make_bundle(const Sites& sites) {
  must(sites.connect(0).alloc_region("/keys", {.kind = Kind::bundle, .attributes = {{"policy", "strict"}}}));
}

Connect bundle_at(const Sites& sites, std::size_t site) {
  return [&sites, site] { return std::make_unique<Bundle>(sites.connect(site)); };
}

Connect kdir_at(const Sites& sites, std::size_t site) {
  return [&sites, site] { return std::make_unique<Kdir>(sites.connect(site)); };
}

}  // namespace khazana::tools::bench
