#include "kclient/transport/tls.h"

#include <openssl/ssl.h>

#include <array>

#include "kclient/transport/key_text.h"
#include "khazana/limits.h"
#include "kserver/net/key_ring.h"
#include "tests/cluster/outcomes.h"

namespace khazana::transport {
namespace {

using testing::code_of;
using testing::contains;
using testing::must;

std::string take_output(Tls& tls) {
  std::string bytes(tls.output());
  tls.consume(bytes.size());
  return bytes;
}

/// Two ends with no socket between them.
struct Ends {
  Status to_server(std::string_view bytes) {
    return server.receive(bytes, [this](std::string_view plain) { heard += plain; });
  }
  /// What the server makes of it.
  Status shake_hands(Tls& client) {
    const Status hello = to_server(take_output(client));
    client_outcome = client.receive(take_output(server), {});
    return hello ? to_server(take_output(client)) : hello;
  }

  Key cluster = must(make_cluster_key());
  net::KeyRing ring{{must(make_cluster_key()), cluster}};
  Tls server{[this](std::string_view identity) { return ring.preshared_key_for(identity); }};
  Status client_outcome;
  std::string heard;
};

TEST_CASE_FIXTURE(Ends, "any key from the ring gets through, and what it sends is hidden") {
  Key key = cluster;
  SUBCASE("the cluster key") {}
  SUBCASE("a client key with the longest prefix") {
    std::string prefix;
    while (prefix.size() < limits::kPathBytes) {
      prefix += '/' + std::string(255, ' ');
    }
    key = must(derive_client_key(cluster, {.prefix = prefix}));
  }
  Tls client(key);
  must(shake_hands(client));
  CHECK(server.established());
  CHECK(server.identity() == identity_of(key));

  must(client.send("between us"));
  const std::string wire = take_output(client);
  CHECK(!contains(wire, "between us"));
  for (const char& byte : wire) {
    must(to_server({&byte, 1}));
  }
  CHECK(heard == "between us");
}

TEST_CASE_FIXTURE(Ends, "a key of another cluster, or one whose scope was edited, is denied at both ends") {
  Key key =
      must(derive_client_key(cluster, {.read_only = true, .prefix = "/a", .expires = std::chrono::sys_seconds()}));
  SUBCASE("another cluster") { key = must(make_cluster_key()); }
  SUBCASE("mode") { key.scope->read_only = false; }
  SUBCASE("prefix") { key.scope->prefix.pop_back(); }
  SUBCASE("expiry") { key.scope->expires.reset(); }
  SUBCASE("role") { key.scope.reset(); }
  Tls client(key);
  CHECK(code_of(shake_hands(client)) == ErrorCode::denied);
  REQUIRE(code_of(client_outcome) == ErrorCode::denied);
  CHECK(contains(client_outcome.error().message, "does not accept the key with id " + key.id));
  CHECK(!server.established());
}

TEST_CASE_FIXTURE(Ends, "a recording of a handshake proves nothing") {
  Tls client(cluster);
  const std::string hello(client.output());
  must(to_server(take_output(client)));
  must(client.receive(take_output(server), {}));

  Tls second([this](std::string_view identity) { return ring.preshared_key_for(identity); });
  must(second.receive(hello, {}));
  CHECK(!second.established());
  CHECK(code_of(second.receive(take_output(client), {})) == ErrorCode::denied);
}

TEST_CASE_FIXTURE(Ends, "a changed byte ends the connection") {
  Tls client(cluster);
  must(shake_hands(client));
  must(client.send("pay 10"));
  std::string wire = take_output(client);
  wire[9] ^= 1;
  CHECK(code_of(to_server(wire)) == ErrorCode::unavailable);
  CHECK(heard.empty());
}

TEST_CASE_FIXTURE(Ends, "a long connection changes its traffic key and goes on") {
  Tls client(cluster);
  must(shake_hands(client));
  std::vector<std::size_t> sizes;
  for (std::uint32_t i = 0; i < Tls::kRecordsPerKey + 2 && client.send("x"); ++i) {
    sizes.push_back(client.output().size());
    static_cast<void>(to_server(take_output(client)));
  }
  REQUIRE(heard.size() == Tls::kRecordsPerKey + 2);
  CHECK(sizes[Tls::kRecordsPerKey] > sizes.front());
  CHECK(sizes.back() == sizes.front());
}

/// What a server that has a certificate, and knows no pre-shared key, says to `hello`.
std::string answer_with_certificate(const std::string& hello) {
  const std::unique_ptr<EVP_PKEY, decltype(&EVP_PKEY_free)> key(EVP_PKEY_Q_keygen(nullptr, nullptr, "ED25519"),
                                                                EVP_PKEY_free);
  const std::unique_ptr<X509, decltype(&X509_free)> certificate(X509_new(), X509_free);
  X509_set_pubkey(certificate.get(), key.get());
  X509_gmtime_adj(X509_getm_notBefore(certificate.get()), -3600);
  X509_gmtime_adj(X509_getm_notAfter(certificate.get()), 3600);
  REQUIRE(X509_sign(certificate.get(), key.get(), nullptr) > 0);

  const std::unique_ptr<SSL_CTX, decltype(&SSL_CTX_free)> context(SSL_CTX_new(TLS_server_method()), SSL_CTX_free);
  const std::unique_ptr<SSL, decltype(&SSL_free)> ssl(SSL_new(context.get()), SSL_free);
  REQUIRE(SSL_use_cert_and_key(ssl.get(), certificate.get(), key.get(), nullptr, 1) == 1);
  SSL_set_bio(ssl.get(), BIO_new(BIO_s_mem()), BIO_new(BIO_s_mem()));
  BIO_write(SSL_get_rbio(ssl.get()), hello.data(), static_cast<int>(hello.size()));
  REQUIRE(SSL_get_error(ssl.get(), SSL_accept(ssl.get())) == SSL_ERROR_WANT_READ);
  std::string answer(BIO_ctrl_pending(SSL_get_wbio(ssl.get())), '\0');
  BIO_read(SSL_get_wbio(ssl.get()), answer.data(), static_cast<int>(answer.size()));
  return answer;
}

TEST_CASE("a server cannot show a certificate in place of the key") {
  Tls client(must(make_cluster_key()));
  const Status outcome = client.receive(answer_with_certificate(take_output(client)), {});
  REQUIRE(code_of(outcome) == ErrorCode::denied);
  CHECK(contains(outcome.error().message, "certificate"));
  CHECK(!client.established());
}

}  // namespace
}  // namespace khazana::transport
