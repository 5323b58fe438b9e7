#include "schema/frame.h"

#include <capnp/serialize-packed.h>
#include <fmt/core.h>

#include <algorithm>
#include <cstring>
#include <vector>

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
/// About as many as Cap'n Proto's own readers take.
constexpr std::size_t kMostSegments = 512;

/// Whether to keep an emptied buffer for the next frame. Fresh memory costs far more than the copy into it, so a
/// transfer keeps its large buffer, until a small frame shows that it is over.
bool worth_keeping(std::size_t capacity_bytes, std::size_t last_frame_bytes) {
  constexpr std::size_t kAlwaysBytes = 256 * limits::kKiB;
  constexpr std::size_t kNeverBytes = 3 * limits::kReadBytes;
  return capacity_bytes <= std::clamp(8 * last_frame_bytes, kAlwaysBytes, kNeverBytes);
}

tl::unexpected<Error> too_long(std::size_t bytes) {
  return fail(ErrorCode::invalid, Reason::limit_reached,
              fmt::format("a message of {} bytes is over the limit of {} for a frame", bytes,
                          format_size(limits::kFrameBytes)));
}

/// The length that follows the header at the start of `bytes`, or 0 if the header is not all there yet.
Result<std::size_t> read_header(std::string_view bytes) {
  if (!starts_like_frame(bytes)) {
    return fail(ErrorCode::invalid,
                fmt::format("not Khazana's protocol: a frame starts with {}, and not with KHZN and its length",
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
    return fail(ErrorCode::invalid,
                fmt::format("malformed frame: its length, {}, is not a positive multiple of 8", length));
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

Result<std::vector<Bytes>> unpack(std::string_view packed) {
  kj::ArrayInputStream stream(kj::arrayPtr(packed.data(), packed.size()).asBytes());
  capnp::ReaderOptions options;
  options.traversalLimitInWords = kMostPackedBytes / codec::kWordBytes;
  try {
    capnp::PackedMessageReader reader(stream, options);
    std::vector<Bytes> segments;
    do {
      const kj::ArrayPtr<const char> segment = reader.getSegment(segments.size()).asChars();
      segments.emplace_back(segment.begin(), segment.end());
    } while (reader.getSegment(segments.size()).begin() != nullptr);
    return segments;
  } catch (const kj::Exception& exception) {
    return fail(ErrorCode::invalid,
                fmt::format("malformed packed frame, or one that unpacks to more than {} and must be sent unpacked: {}",
                            format_size(kMostPackedBytes), printable(exception.getDescription().cStr())));
  }
}

Result<Message> decode_packed(std::string_view body) {
  return unpack(body).and_then([](const std::vector<Bytes>& segments) {
    return codec::decode_segments<wire::Message, Message>(
        std::vector<std::string_view>(segments.begin(), segments.end()));
  });
}

std::size_t half_word_at(std::string_view bytes, std::size_t index) {
  std::uint32_t value = 0;
  std::memcpy(&value, bytes.data() + index * sizeof value, sizeof value);
  return value;
}

/// The segments of `body`, if it starts with Cap'n Proto's segment table: their count less one, and each one's length
/// in words. It does if those lengths add up to the rest, and that starts with a root pointer. Otherwise there are
/// none.
std::vector<std::string_view> segments_in_table(std::string_view body) {
  const std::size_t count = half_word_at(body, 0) + 1;
  const std::size_t table_words = count / 2 + 1;
  const std::size_t body_words = body.size() / codec::kWordBytes;
  // A bare segment of 65,538 words adds up too. Its second word is Message's union tag, whose upper half is zero.
  if (table_words >= body_words || half_word_at(body, 2 * table_words + 1) == 0) {
    return {};
  }
  std::vector<std::string_view> segments;
  std::size_t next_word = table_words;
  for (std::size_t i = 1; i <= count && next_word <= body_words; ++i) {
    const std::size_t words = half_word_at(body, i);
    if (segments.size() <= kMostSegments) {
      segments.push_back(body.substr(next_word * codec::kWordBytes, words * codec::kWordBytes));
    }
    next_word += words;
  }
  return next_word == body_words ? segments : std::vector<std::string_view>();
}

/// We write one bare segment, and other programs may write a table and several.
Result<Message> decode_unpacked(std::string_view body) {
  const std::vector<std::string_view> segments = segments_in_table(body);
  if (segments.size() > kMostSegments) {
    return fail(ErrorCode::invalid, Reason::limit_reached,
                fmt::format("a frame holds at most {} segments", kMostSegments));
  }
  if (!segments.empty()) {
    return codec::decode_segments<wire::Message, Message>(segments);
  }
  Result<Message> message = codec::decode<wire::Message, Message>(body);
  if (!message) {
    message.error().message +=
        " (read as one segment; several need a segment table that adds up to the frame's length)";
  }
  return message;
}

/// A one-way message of a known kind cannot be skipped merely because it holds an unknown value: the sender relies on
/// its effect. Skipping a CommitBatch or an Offer would leave a silent gap in a region's history.
bool is_known_but_unreadable(const Message& message) {
  const auto* for_region = std::get_if<peer::RegionMessage>(&message);
  if (const auto* body = for_region != nullptr ? std::get_if<Unrecognized>(&for_region->body) : nullptr) {
    return body->kind < kKnownKinds<peer::RegionMessage::Body>;
  }
  const auto* whole = std::get_if<Unrecognized>(&message);
  return whole != nullptr && whole->kind < kKnownKinds<Message>;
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

std::size_t frame_bytes(const Message& message) {
  const std::size_t bytes = codec::encoded_bytes<wire::Message>(message);
  return kHeaderBytes + (is_worth_packing(message, bytes) ? bytes * 2 / 3 : bytes);
}

Result<Bytes> segment_in(std::string_view frame) {
  const std::string_view body = frame.substr(kHeaderBytes);
  return frame.starts_with(kPackedMagic) ? unpack(body).map([](const std::vector<Bytes>& all) { return all.front(); })
                                         : Bytes(body);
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
  auto message = waiting.starts_with(kMagic) ? decode_unpacked(body) : decode_packed(body);
  if (!message) {
    return fail(message.error());
  }
  if (is_known_but_unreadable(*message)) {
    return fail(ErrorCode::invalid, Reason::unsupported,
                "a message that cannot be skipped holds a value from a later release; upgrade the receiver");
  }
  consumed_ += kHeaderBytes + *length;
  if (buffered_bytes() == 0 && !worth_keeping(buffer_.capacity(), *length)) {
    Bytes().swap(buffer_);
    consumed_ = 0;
  }
  return std::move(*message);
}

}  // namespace khazana::schema
