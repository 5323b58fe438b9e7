#include "schema/codec.h"

#include <capnp/message.h>
#include <fmt/core.h>

#include <bit>
#include <vector>

#include "khazana/limits.h"

namespace khazana::schema::codec {
namespace {

// A plain struct can be much larger than its encoding: a null pointer may stand for a whole optional struct.
constexpr std::size_t kMemoryPerByte = 32;
constexpr std::size_t kMostMemoryBytes = 4 * limits::kFrameBytes;

tl::unexpected<Error> malformed(std::string_view why) {
  return fail(ErrorCode::invalid, fmt::format("malformed message: {}", printable(why)));
}

/// `bytes` where they are, or if they are not aligned there, in a new one of `copies`.
kj::ArrayPtr<const capnp::word> aligned(std::string_view bytes, std::vector<kj::Array<capnp::word>>& copies) {
  if (bytes.empty() || reinterpret_cast<std::uintptr_t>(bytes.data()) % kWordBytes == 0) {
    return {reinterpret_cast<const capnp::word*>(bytes.data()), bytes.size() / kWordBytes};
  }
  kj::Array<capnp::word>& words = copies.emplace_back(kj::heapArray<capnp::word>(bytes.size() / kWordBytes));
  std::memcpy(words.asBytes().begin(), bytes.data(), bytes.size());
  return words.asPtr();
}

}  // namespace

Status SegmentReader::read_segments(std::span<const std::string_view> segments, const Read& read) {
  using Words = kj::ArrayPtr<const capnp::word>;
  std::vector<kj::Array<capnp::word>> copies;
  // Nearly every message has one segment, and should cost no allocation for this.
  Words only;
  std::vector<Words> several(segments.size() > 1 ? segments.size() : 0);
  kj::ArrayPtr<Words> table(several.empty() ? &only : several.data(), segments.size());
  std::size_t total_bytes = 0;
  for (std::size_t i = 0; i < segments.size(); ++i) {
    const std::string_view bytes = segments[i];
    if ((i == 0 && bytes.empty()) || bytes.size() % kWordBytes != 0 || bytes.size() >= kSegmentBytes) {
      return malformed(fmt::format("no segment is {} bytes long", bytes.size()));
    }
    table[i] = aligned(bytes, copies);
    total_bytes += bytes.size();
  }
  // The library counts the root pointer twice, and also the landing pad of a pointer between segments that is asked
  // whether it is null. Every other word counts once, so only pointers that share a target, or elements of no size, can
  // pass this limit.
  capnp::ReaderOptions options;
  options.traversalLimitInWords = total_bytes / kWordBytes * (segments.size() > 1 ? 2 : 1) + 1;
  try {
    capnp::SegmentArrayMessageReader message(table, options);
    SegmentReader reader(total_bytes);
    read(reader, message.getRoot<capnp::AnyPointer>());
    if (reader.met_unknown_value_) {
      return malformed("an enum is out of range");
    }
  } catch (const kj::Exception& exception) {
    return malformed(exception.getDescription().cStr());
  }
  return {};
}

SegmentReader::SegmentReader(std::size_t segment_bytes)
    : allowance_bytes_(std::min(segment_bytes * kMemoryPerByte, kMostMemoryBytes)) {}

void SegmentReader::read_list(const capnp::AnyPointer::Reader& pointer, std::string& bytes, const Layout& /*layout*/) {
  const auto from = pointer.getAs<capnp::Data>().asChars();
  spend(from.size());
  bytes.assign(std::string_view(from.begin(), from.size()));
}

SegmentReader::Sections SegmentReader::sections_of(const capnp::AnyPointer::Reader& pointer) {
  return sections_of(pointer.getAs<capnp::AnyStruct>());
}

SegmentReader::Sections SegmentReader::sections_of(const capnp::AnyStruct::Reader& from) {
  return {from.getDataSection(), from.getPointerSection()};
}

capnp::AnyPointer::Reader SegmentReader::pointer_at(const Sections& from, unsigned slot) {
  return slot < from.pointers.size() ? from.pointers[slot] : capnp::AnyPointer::Reader();
}

capnp::AnyList::Reader SegmentReader::list_of(const capnp::AnyPointer::Reader& pointer, capnp::ElementSize elements) {
  const auto list = pointer.getAs<capnp::AnyList>();
  if (list.size() != 0 && list.getElementSize() != elements) {
    reject("a list has the wrong kind of element");
  }
  return list;
}

SegmentReader::Data SegmentReader::scalars_of(const capnp::AnyPointer::Reader& pointer, std::size_t width_bytes) {
  const int elements = static_cast<int>(capnp::ElementSize::BYTE) + std::countr_zero(width_bytes);
  const auto list = list_of(pointer, static_cast<capnp::ElementSize>(elements));
  return list.size() == 0 ? Data() : list.getRawBytes();
}

void SegmentReader::spend(std::size_t bytes) {
  if (bytes > allowance_bytes_) {
    reject("it would take too much memory for its size");
  }
  allowance_bytes_ -= bytes;
}

void SegmentReader::reject(const char* why) {
  kj::throwFatalException(kj::Exception(kj::Exception::Type::FAILED, __FILE__, __LINE__, kj::str(why)));
}

}  // namespace khazana::schema::codec
