#include "tools/development/bench/systems/grpc.h"

#include <nghttp2/nghttp2.h>

#include <array>
#include <stdexcept>

#include "khazana/text.h"
#include "tools/development/bench/failure.h"

namespace khazana::tools::bench {
namespace {

/// A flag for compression, then the message's length in four bytes, the high one first.
constexpr std::size_t kPrefixBytes = 5;

std::string_view take_bytes(std::string_view& message, std::uint64_t count) {
  if (count > message.size()) {
    throw std::runtime_error("a gRPC answer is cut short");
  }
  const std::string_view taken = message.substr(0, count);
  message.remove_prefix(count);
  return taken;
}

std::uint64_t take_varint(std::string_view& message) {
  std::uint64_t value = 0;
  for (unsigned shift = 0; shift < 64; shift += 7) {
    const std::uint64_t byte = static_cast<unsigned char>(take_bytes(message, 1)[0]);
    value |= (byte & 127) << shift;
    if (byte < 128) {
      break;
    }
  }
  return value;
}

std::string with_prefix(std::string_view message) {
  std::string bytes(kPrefixBytes, '\0');
  for (std::size_t i = 1; i < kPrefixBytes; ++i) {
    bytes[i] = static_cast<char>(message.size() >> (8 * (kPrefixBytes - 1 - i)));
  }
  return bytes.append(message);
}

void check_http2(ssize_t result) {
  if (result < 0) {
    throw std::runtime_error(std::string("HTTP/2: ") + nghttp2_strerror(static_cast<int>(result)));
  }
}

GrpcChannel::Call& call_of(void* user) { return *static_cast<GrpcChannel::Call*>(user); }

std::string_view as_text(const std::uint8_t* bytes, std::size_t length) {
  return {reinterpret_cast<const char*>(bytes), length};
}

nghttp2_nv header(std::string_view name, std::string_view value) {
  const auto bytes = [](std::string_view text) {
    return reinterpret_cast<std::uint8_t*>(const_cast<char*>(text.data()));
  };
  return {bytes(name), bytes(value), name.size(), value.size(), NGHTTP2_NV_FLAG_NONE};
}

ssize_t give_request(nghttp2_session*, std::int32_t, std::uint8_t* out, std::size_t room, std::uint32_t* flags,
                     nghttp2_data_source*, void* user) {
  std::string& unsent = call_of(user).unsent;
  const std::size_t count = unsent.copy(reinterpret_cast<char*>(out), room);
  if (unsent.erase(0, count).empty()) {
    *flags |= NGHTTP2_DATA_FLAG_EOF;
  }
  return static_cast<ssize_t>(count);
}

int on_header(nghttp2_session*, const nghttp2_frame*, const std::uint8_t* name, std::size_t name_length,
              const std::uint8_t* value, std::size_t value_length, std::uint8_t, void* user) {
  if (as_text(name, name_length) == "grpc-status") {
    call_of(user).status = as_text(value, value_length);
  } else if (as_text(name, name_length) == "grpc-message") {
    call_of(user).error_text = as_text(value, value_length);
  }
  return 0;
}

int on_data(nghttp2_session*, std::uint8_t, std::int32_t, const std::uint8_t* bytes, std::size_t length, void* user) {
  call_of(user).answer += as_text(bytes, length);
  return 0;
}

int on_close(nghttp2_session*, std::int32_t, std::uint32_t, void* user) {
  call_of(user).closed = true;
  return 0;
}

nghttp2_session* new_session(GrpcChannel::Call& call) {
  nghttp2_session_callbacks* callbacks = nullptr;
  check_http2(nghttp2_session_callbacks_new(&callbacks));
  nghttp2_session_callbacks_set_on_header_callback(callbacks, on_header);
  nghttp2_session_callbacks_set_on_data_chunk_recv_callback(callbacks, on_data);
  nghttp2_session_callbacks_set_on_stream_close_callback(callbacks, on_close);
  nghttp2_session* session = nullptr;
  const int result = nghttp2_session_client_new(&session, callbacks, &call);
  nghttp2_session_callbacks_del(callbacks);
  check_http2(result);
  return session;
}

}  // namespace

std::string encode_field(unsigned number, std::string_view bytes) {
  std::string field(1, static_cast<char>(number << 3 | 2));
  std::size_t length = bytes.size();
  for (; length >= 128; length >>= 7) {
    field += static_cast<char>(length | 128);
  }
  field += static_cast<char>(length);
  return field.append(bytes);
}

std::string_view find_field(std::string_view message, unsigned number) {
  while (!message.empty()) {
    const std::uint64_t tag = take_varint(message);
    // etcd's messages have only varints, and fields that begin with their length.
    const std::uint64_t value = take_varint(message);
    const std::string_view bytes = take_bytes(message, (tag & 7) == 2 ? value : 0);
    if (tag == (number << 3 | 2)) {
      return bytes;
    }
  }
  return {};
}

GrpcChannel::GrpcChannel(Port port)
    : socket_(must(connect_to(port))), session_(new_session(call_), nghttp2_session_del) {
  check_http2(nghttp2_submit_settings(session_.get(), NGHTTP2_FLAG_NONE, nullptr, 0));
  flush();
}

std::string GrpcChannel::call(std::string_view method, std::string_view request) {
  call_ = {.unsent = with_prefix(request)};
  const std::array headers{header(":method", "POST"),
                           header(":scheme", "http"),
                           header(":path", method),
                           header(":authority", socket_.name()),
                           header("content-type", "application/grpc"),
                           header("te", "trailers")};
  const nghttp2_data_provider body{.read_callback = give_request};
  check_http2(nghttp2_submit_request(session_.get(), nullptr, headers.data(), headers.size(), &body, nullptr));
  while (!call_.closed) {
    flush();
    std::string bytes;
    receive(socket_, bytes);
    check_http2(nghttp2_session_mem_recv(session_.get(), reinterpret_cast<std::uint8_t*>(bytes.data()), bytes.size()));
  }
  if (call_.status != "0" || call_.answer.size() < kPrefixBytes) {
    throw std::runtime_error(std::string(method) + ": " + printable(call_.error_text));
  }
  return call_.answer.substr(kPrefixBytes);
}

void GrpcChannel::flush() {
  std::string bytes;
  const std::uint8_t* frame = nullptr;
  while (const ssize_t length = nghttp2_session_mem_send(session_.get(), &frame)) {
    check_http2(length);
    bytes += as_text(frame, length);
  }
  must(socket_.write(bytes));
}

}  // namespace khazana::tools::bench
