#include "khazana/keys.h"
#include "tests/apps/command.h"

namespace khazana::testing {
namespace {

TEST_CASE("keygen writes private keys with the limits that were asked for, and needs no server") {
  Cluster cluster{"home"};
  Server& here = cluster["home"];
  here.kill();
  const auto key_in = [&](const std::string& name) { return must(read_key_file(cluster.files().path(name))).front(); };
  const std::string said = here.run("KHAZANA_KEY_FILE=cluster.key kctl keygen cluster.key");
  const Key cluster_key = key_in("cluster.key");
  CHECK(said == "cluster.key: cluster key " + cluster_key.id + '\n');
  CHECK(!cluster_key.scope);

  const auto before = std::chrono::system_clock::now();
  CHECK(contains(here.run("kctl keygen web.key --from cluster.key --read-only --prefix /sites --expires 30d"),
                 "to read /sites until 2"));
  const KeyScope scope = key_in("web.key").scope.value();
  CHECK(scope.read_only);
  CHECK(scope.prefix == "/sites");
  CHECK(scope.expires.value() >= before + std::chrono::days(30));
  CHECK(scope.expires.value() < before + std::chrono::days(31));
  CHECK(key_in("web.key").id == cluster_key.id);

  CHECK(here.run("kctl --json keygen all.key --from cluster.key") ==
        R"({"id":")" + cluster_key.id + R"(","kind":"client","read_only":false,"prefix":"/","expires_s":null})" + '\n');
  CHECK(here.run("stat -c %a *.key") == "600\n600\n600\n");
}

TEST_CASE("keygen replaces no file, and makes no key that is wider than was meant") {
  Cluster cluster{"home"};
  const Server& here = cluster["home"];
  here.run("kctl keygen cluster.key; kctl keygen client.key --from cluster.key --read-only");
  check_refused(here, "kctl keygen cluster.key", ErrorCode::conflict, "cluster.key");
  check_refused(here, "kctl keygen new --read-only", ErrorCode::invalid, "--from");
  check_refused(here, "kctl keygen new --from ''", ErrorCode::invalid, "--from");
  check_refused(here, "kctl keygen new --from client.key", ErrorCode::invalid, "client key");
  check_refused(here, "kctl keygen new --from missing", ErrorCode::denied, "missing");
  check_refused(here, "kctl keygen new --from cluster.key --prefix sites", ErrorCode::invalid, "sites");
  check_refused(here, "kctl keygen new --from cluster.key --prefix ''", ErrorCode::invalid, "prefix");
  check_refused(here, "kctl keygen new --from cluster.key --expires 0", ErrorCode::invalid, "--expires");
  check_refused(here, "kctl keygen new --from cluster.key --expires ''", ErrorCode::invalid, "--expires");
  CHECK(!std::filesystem::exists(cluster.files().path("new")));
}

}  // namespace
}  // namespace khazana::testing
