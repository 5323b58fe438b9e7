#pragma once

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

/// A frame is "KHZN", a little-endian 32-bit length, and that many bytes: one Cap'n Proto segment whose root is
/// Message. With "KHZP", the segment is packed. Mirrors frame.capnp.
namespace khazana::schema {

inline constexpr std::uint32_t kProtocolVersion = 1;

/// A client's first message. Requests may follow at once: the server answers it only with a Refusal.
struct ClientHello {
  std::uint32_t protocol = kProtocolVersion;
  ClientId client = ClientId::none;
};

/// The first message each way between servers. The one that dialled speaks first.
struct ServerHello {
  std::uint32_t protocol = kProtocolVersion;
  Kid root;  ///< The KID of "/", which names the cluster. Empty from a server that is joining for the first time.
  ServerId root_home = ServerId::none;
  PeerInfo server;
  Incarnation origin = Incarnation::none;
  bool background = false;  ///< This is the second connection of a link that is up already.
};

/// What one start of a server that is in no cluster yet has found at the addresses of its join list.
struct JoinReport {
  Incarnation origin = Incarnation::none;
  std::string name;
  std::uint64_t serial = 0;      ///< A greater one replaces it.
  std::vector<Incarnation> met;  ///< Those that answered, and are in no cluster either.
  std::string waits_for;         ///< An address at which none such has answered. Empty if there is none.
};

/// The last message on a connection that will not be served.
/// With the code `unknown`, requests that have not been answered may have been applied.
struct Refusal {
  Error error;
  PeerInfo sender;                  ///< Only between servers.
  std::vector<JoinReport> reports;  ///< From a server that is in no cluster: its own, then those that it has collected.
};

using Message =
    std::variant<ClientHello, ServerHello, Refusal, Request, Reply, peer::Gossip, peer::Ping, peer::Pong,
                 peer::RegionMessage, peer::Echo, peer::BandwidthProbe, peer::Padding, peer::Retire, peer::StillNeeded>;

/// Adds `message` to `out` as one frame. Fails, adding nothing, if it would be longer than limits::kFrameBytes.
[[nodiscard]] Status append_frame(const Message& message, Bytes& out);

/// The segment in one whole frame, unpacked if need be.
[[nodiscard]] Result<Bytes> segment_in(std::string_view frame);

/// Whether `bytes` could be the start of a frame.
[[nodiscard]] bool starts_like_frame(std::string_view bytes);

/// Cuts a byte stream into messages. Its memory follows the bytes that arrive, never a length that they claim.
class FrameReader {
 public:
  void feed(std::string_view bytes);
  /// The next whole message, or nothing yet. After a failure the stream is beyond repair.
  [[nodiscard]] Result<std::optional<Message>> next();
  [[nodiscard]] std::size_t buffered_bytes() const { return buffer_.size() - consumed_; }

 private:
  Bytes buffer_;
  std::size_t consumed_ = 0;
};

}  // namespace khazana::schema
