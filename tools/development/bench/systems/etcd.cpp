#include "tools/development/bench/systems/grpc.h"
#include "tools/development/bench/systems/stores.h"

namespace khazana::tools::bench {
namespace {

// The numbers of fields in etcd's rpc.proto and kv.proto.
constexpr unsigned kRequestKey = 1;
constexpr unsigned kPutValue = 2;
constexpr unsigned kRangePairs = 2;
constexpr unsigned kPairValue = 5;

class Etcd final : public KeyValues {
 public:
  explicit Etcd(Port port) : channel_(port) {}

  void put(const std::string& key, const std::string& value) override {
    channel_.call("/etcdserverpb.KV/Put", encode_field(kRequestKey, key) + encode_field(kPutValue, value));
  }

  std::string get(const std::string& key) override {
    const std::string answer = channel_.call("/etcdserverpb.KV/Range", encode_field(kRequestKey, key));
    return std::string(find_field(find_field(answer, kRangePairs), kPairValue));
  }

 private:
  GrpcChannel channel_;
};

std::string url_of(Port port) { return "http://" + address_of(port); }

}  // namespace

Daemon start_etcd() {
  const Descriptor for_members = reserve_port();
  const std::string members = url_of(port_of(for_members));
  return Daemon([&](const Folder& folder, Port port) {
    return Words{"etcd",
                 "--data-dir=" + folder / "data",
                 "--listen-client-urls=" + url_of(port),
                 "--advertise-client-urls=" + url_of(port),
                 "--listen-peer-urls=" + members,
                 "--initial-advertise-peer-urls=" + members,
                 "--initial-cluster=default=" + members};
  });
}

Daemon start_leasing_proxy(Port etcd) {
  return Daemon([etcd](const Folder& folder, Port port) {
    return Words{"etcd",
                 "grpc-proxy",
                 "start",
                 "--data-dir=" + folder / "data",
                 "--endpoints=" + address_of(etcd),
                 "--listen-addr=" + address_of(port),
                 "--advertise-client-url=" + address_of(port),
                 "--experimental-leasing-prefix=leases/"};
  });
}

Connect etcd_at(Port port) {
  return [port] { return std::make_unique<Etcd>(port); };
}

}  // namespace khazana::tools::bench
