#pragma once

/// The top-level messages of a connection, and how they are framed on a byte stream. Mirrors frame.capnp.
///
/// A frame is "KHZN", a little-endian 32-bit length, and that many bytes: one Cap'n Proto segment whose root is
/// Message. A frame that starts with "KHZP" holds a packed segment. docs/reference/wire.md has the details.

#include <cstddef>
#include <cstdint>
#include <optional>
#include <string>
#include <string_view>
#include <variant>
#include <vector>

#include "khazana/result.h"
#include "schema/client_messages.h"
#include "schema/peer_messages.h"

namespace khazana::schema {

/// Two ends with different numbers refuse each other. Compatible additions are features instead: see features.h.
inline constexpr std::uint32_t kProtocolVersion = 1;

/// A client's first message. The client may send requests without waiting for a Welcome or a Refusal.
struct ClientHello {
  std::uint32_t protocol = kProtocolVersion;
  ClientId client = ClientId::none;
  std::string version;                ///< Of the client's software. Empty if its release sends none.
  std::vector<std::string> features;  ///< See features.h.
};

/// The server's answer to a ClientHello, sent before any Reply. Only a client with the feature "unknown-messages" gets
/// it. A client whose first message from the server is a Reply knows that the server has no features.
struct Welcome {
  std::string version;  ///< Of the server's software.
  std::vector<std::string> features;
};

/// The first message in each direction between two servers. The server that dialled sends first.
struct ServerHello {
  std::uint32_t protocol = kProtocolVersion;
  Kid root;  ///< The KID of "/", which identifies the cluster. Empty from a server that has not joined one yet.
  ServerId root_home = ServerId::none;
  PeerInfo server;
  Incarnation incarnation = Incarnation::none;
  bool background = false;            ///< This opens the second connection of a link that is already up.
  std::vector<std::string> features;  ///< See features.h.
};

/// What a server that is not yet in a cluster has found at the addresses of its join list since it started. New servers
/// exchange these reports to agree on which of them bootstraps the cluster.
struct JoinReport {
  Incarnation incarnation = Incarnation::none;
  std::string name;
  std::uint64_t serial = 0;      ///< A report with a greater serial replaces this one.
  std::vector<Incarnation> met;  ///< The servers that answered, and are not in a cluster either.
  std::string waits_for;         ///< An address at which no such server has answered. Empty if there is none.
};

/// The last message on a connection that will not be served.
/// With the code `unknown`, requests that have not been answered may have been applied.
struct Refusal {
  Error error;
  PeerInfo sender;  ///< Set only between servers.
  /// From a server that is not in a cluster: its own report, then those that it has collected.
  std::vector<JoinReport> reports;
};

using Message = std::variant<ClientHello, ServerHello, Refusal, Request, Reply, peer::Gossip, peer::Ping, peer::Pong,
                             peer::RegionMessage, peer::Echo, peer::BandwidthProbe, peer::Padding, peer::Retire,
                             peer::StillNeeded, Welcome, peer::Fragment, Unrecognized>;

/// Adds `message` to `out` as one frame. Fails, adding nothing, if it would be longer than limits::kFrameBytes.
[[nodiscard]] Status append_frame(const Message& message, Bytes& out);

/// How long the frame of `message` would be. For a packed frame, this is an estimate.
[[nodiscard]] std::size_t frame_bytes(const Message& message);

/// The segment in one whole frame, unpacked if need be.
[[nodiscard]] Result<Bytes> segment_in(std::string_view frame);

/// Whether `bytes` could be the start of a frame.
[[nodiscard]] bool starts_like_frame(std::string_view bytes);

/// Splits a byte stream into messages. Its memory use depends on the bytes that have arrived, never on the length that
/// a header claims.
class FrameReader {
 public:
  void feed(std::string_view bytes);
  /// The next complete message, or nothing if more bytes are needed. After a failure the stream cannot be used again.
  [[nodiscard]] Result<std::optional<Message>> next();
  [[nodiscard]] std::size_t buffered_bytes() const { return buffer_.size() - consumed_; }

 private:
  Bytes buffer_;
  std::size_t consumed_ = 0;
};

}  // namespace khazana::schema
