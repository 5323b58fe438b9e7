#pragma once

/// Accepts connections at one address: on every endpoint of a host name, or on a Unix socket.

#include <functional>
#include <list>

#include "kclient/transport/endpoint.h"
#include "kclient/transport/socket.h"

namespace khazana::net {

class Listener {
 public:
  using OnAccept = std::function<void(transport::Descriptor)>;

  /// Throws std::runtime_error if it cannot listen. A Unix socket replaces whatever is at its path, so the caller must
  /// hold the lock of that folder.
  Listener(transport::Loop& loop, const transport::ResolvedAddress& address, OnAccept on_accept);
  /// The same, for a path or a numeric address. Looking up a host name here would block.
  Listener(transport::Loop& loop, const transport::Address& address, OnAccept on_accept);
  Listener(const Listener&) = delete;
  Listener& operator=(const Listener&) = delete;
  /// Removes a Unix socket.
  ~Listener();

  /// If port 0 was requested, this has the port that the system chose.
  [[nodiscard]] const transport::Address& address() const { return address_; }

 private:
  void open_sockets(transport::Endpoints endpoints);
  void accept_from(const transport::Descriptor& socket);
  void set_accepting(bool accepting);
  void remove_socket_file() const;

  transport::Address address_;
  OnAccept on_accept_;
  std::list<transport::Descriptor> sockets_;
  std::list<transport::ReadinessWatch> watches_;
  transport::Timer retry_;
  bool starved_ = false;
};

}  // namespace khazana::net
