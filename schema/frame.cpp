#include "schema/frame.h"

#include <capnp/serialize-packed.h>
#include <fmt/core.h>

#include <algorithm>
#include <cstring>

#include "khazana/limits.h"
#include "schema/codec.h"
#include "schema/frame.capnp.h"

namespace khazana::schema {
namespace {

constexpr std::string_view kMagic = "KHZN";
constexpr std::string_view kPackedMagic = "KHZP";
constexpr std::size_t kHeaderBytes = kMagic.size() + sizeof(std::uint32_t);
/// A longer message is mostly users' bytes, which packing would copy and not shorten.
constexpr std::size_t kMostPackedBytes = 2 * limits::kKiB;

/// Whether to keep an emptied buffer for the next frame. Fresh memory costs far more than the copy into it, so a
/// transfer keeps its large buffer, until a small frame shows that it is over.
bool worth_keeping(std::size_t capacity_bytes, std::size_t last_frame_bytes) {
  constexpr std::size_t kAlwaysBytes = 256 * limits::kKiB;
  constexpr std::size_t kNeverBytes = 3 * limits::kReadBytes;
  return capacity_bytes <= std::clamp(8 * last_frame_bytes, kAlwaysBytes, kNeverBytes);
}

tl::unexpected<Error> too_long(std::size_t bytes) {
  return fail(ErrorCode::invalid, fmt::format("a message of {} bytes is over the limit of {} for a frame", bytes,
                                              format_size(limits::kFrameBytes)));
}

/// The length that follows the header at the start of `bytes`, or 0 if the header is not all there yet.
Result<std::size_t> read_header(std::string_view bytes) {
  if (!starts_like_frame(bytes)) {
    return fail(ErrorCode::invalid, fmt::format("not Khazana's protocol: a frame starts with {}",
                                                in_quotes(bytes.substr(0, kHeaderBytes))));
  }
  if (bytes.size() < kHeaderBytes) {
    return 0;
  }
  std::uint32_t length = 0;
  std::memcpy(&length, &bytes[kMagic.size()], sizeof(length));
  if (length > limits::kFrameBytes) {
    return too_long(length);
  }
  if (length == 0 || length % codec::kWordBytes != 0) {
    return fail(ErrorCode::invalid, fmt::format("malformed frame: no message is {} bytes long", length));
  }
  return length;
}

/// Servers' small messages are mostly zeros, and cross the WAN. Clients' do not as a rule, and cannot spare the time.
bool is_worth_packing(const Message& message, std::size_t bytes) {
  return bytes <= kMostPackedBytes &&
         (std::holds_alternative<peer::RegionMessage>(message) || std::holds_alternative<peer::Ping>(message) ||
          std::holds_alternative<peer::Pong>(message));
}

void append_header(std::string_view magic, std::size_t bytes, Bytes& out) {
  const auto length = static_cast<std::uint32_t>(bytes);
  out.append(magic);
  out.append(reinterpret_cast<const char*>(&length), sizeof(length));
}

void append_packed(const Bytes& segment, Bytes& out) {
  const kj::ArrayPtr<const capnp::word> words(reinterpret_cast<const capnp::word*>(segment.data()),
                                              segment.size() / codec::kWordBytes);
  kj::VectorOutputStream stream(2 * segment.size());
  capnp::writePackedMessage(stream, kj::arrayPtr(&words, 1));
  const kj::ArrayPtr<const char> packed = stream.getArray().asChars();
  append_header(kPackedMagic, codec::padded(packed.size()), out);
  out.append(packed.begin(), packed.size());
  out.append(codec::padded(packed.size()) - packed.size(), '\0');
}

Result<Bytes> unpack(std::string_view packed) {
  kj::ArrayInputStream stream(kj::arrayPtr(packed.data(), packed.size()).asBytes());
  capnp::ReaderOptions options;
  options.traversalLimitInWords = kMostPackedBytes / codec::kWordBytes;
  try {
    capnp::PackedMessageReader reader(stream, options);
    const kj::ArrayPtr<const char> segment = reader.getSegment(0).asChars();
    return Bytes(segment.begin(), segment.size());
  } catch (const kj::Exception& exception) {
    return fail(ErrorCode::invalid,
                fmt::format("malformed packed frame: {}", printable(exception.getDescription().cStr())));
  }
}

}  // namespace

Status append_frame(const Message& message, Bytes& out) {
  const std::size_t bytes = codec::encoded_bytes<wire::Message>(message);
  if (bytes > limits::kFrameBytes) {
    return too_long(bytes);
  }
  if (is_worth_packing(message, bytes)) {
    append_packed(codec::encode<wire::Message>(message), out);
  } else {
    out.reserve(out.size() + kHeaderBytes + bytes);
    append_header(kMagic, bytes, out);
    codec::append<wire::Message>(message, bytes, out);
  }
  return {};
}

Result<Bytes> segment_in(std::string_view frame) {
  const std::string_view body = frame.substr(kHeaderBytes);
  return frame.starts_with(kPackedMagic) ? unpack(body) : Bytes(body);
}

bool starts_like_frame(std::string_view bytes) {
  const std::string_view start = bytes.substr(0, kMagic.size());
  return kMagic.starts_with(start) || kPackedMagic.starts_with(start);
}

void FrameReader::feed(std::string_view bytes) {
  // Moving no more than was consumed keeps the cost linear. Frames are whole words, so they stay aligned.
  if (consumed_ >= buffered_bytes()) {
    buffer_.erase(0, consumed_);
    consumed_ = 0;
  }
  buffer_.append(bytes);
}

Result<std::optional<Message>> FrameReader::next() {
  const std::string_view waiting = std::string_view(buffer_).substr(consumed_);
  const auto length = read_header(waiting);
  if (!length) {
    return fail(length.error());
  }
  if (waiting.size() < kHeaderBytes + *length) {
    return std::nullopt;
  }
  const std::string_view body = waiting.substr(kHeaderBytes, *length);
  const auto decode = [](std::string_view segment) { return codec::decode<wire::Message, Message>(segment); };
  auto message = waiting.starts_with(kMagic) ? decode(body) : unpack(body).and_then(decode);
  if (!message) {
    return fail(message.error());
  }
  consumed_ += kHeaderBytes + *length;
  if (buffered_bytes() == 0 && !worth_keeping(buffer_.capacity(), *length)) {
    Bytes().swap(buffer_);
    consumed_ = 0;
  }
  return std::move(*message);
}

}  // namespace khazana::schema
