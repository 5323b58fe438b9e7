#pragma once

/// A minimal gRPC and Protocol Buffers client on libnghttp2, enough for two of etcd's calls.

#include <memory>
#include <string>
#include <string_view>

#include "tools/development/bench/loopback.h"

struct nghttp2_session;

namespace khazana::tools::bench {

/// A field of type `bytes`, with a number below 16.
[[nodiscard]] std::string encode_field(unsigned number, std::string_view bytes);
/// The first field of that number that has a length; empty if there is none. Throws if `message` is malformed.
[[nodiscard]] std::string_view find_field(std::string_view message, unsigned number);

/// One connection, with one call at a time.
class GrpcChannel {
 public:
  explicit GrpcChannel(Port port);
  GrpcChannel(const GrpcChannel&) = delete;
  GrpcChannel& operator=(const GrpcChannel&) = delete;

  /// Blocks for the answer. Throws unless its status is OK.
  std::string call(std::string_view method, std::string_view request);

  /// What libnghttp2's callbacks know of the call under way.
  struct Call {
    std::string unsent;
    std::string answer;
    std::string status;
    std::string error_text = "the call was cut short";
    bool closed = false;
  };

 private:
  void flush();

  Descriptor socket_;
  Call call_;
  std::unique_ptr<nghttp2_session, void (*)(nghttp2_session*)> session_;
};

}  // namespace khazana::tools::bench
