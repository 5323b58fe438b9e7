#pragma once

/// Socket addresses, and how a server's address is resolved to them.

#include <netdb.h>
#include <sys/socket.h>

#include <memory>
#include <string>
#include <vector>

#include "kclient/transport/address.h"
#include "kclient/transport/descriptor.h"

namespace khazana::transport {

/// An address in the form that `connect` and `bind` take.
class Endpoint {
 public:
  explicit Endpoint(const addrinfo& found);
  /// A path too long for a socket address is reached through an open descriptor of its folder, which this then holds.
  [[nodiscard]] static Result<Endpoint> of_path(const std::string& path);

  /// A new non-blocking socket of the right family. On failure it is empty, and errno says why.
  [[nodiscard]] Descriptor open_socket() const;
  [[nodiscard]] const sockaddr* raw() const { return reinterpret_cast<const sockaddr*>(&storage_); }
  [[nodiscard]] socklen_t length() const { return length_; }

  /// Does nothing to a path.
  void set_port(std::uint16_t port);

  [[nodiscard]] bool is_loopback() const;
  /// Whether it is 0.0.0.0 or [::].
  [[nodiscard]] bool is_wildcard() const;

 private:
  Endpoint() = default;

  sockaddr_storage storage_{};
  socklen_t length_ = 0;
  std::shared_ptr<const Descriptor> folder_;
};

using Endpoints = std::vector<Endpoint>;

/// An address that has been looked up.
struct ResolvedAddress : Address {
  Endpoints endpoints;
};

/// Whether `resolve` would have to look up a name, and so might block.
[[nodiscard]] bool needs_lookup(const Address& address);
/// At least one endpoint, best first. A loop must leave a name to NameLookup.
[[nodiscard]] Result<Endpoints> resolve(const Address& address);

}  // namespace khazana::transport
