#pragma once

#include <cstdint>
#include <map>
#include <set>
#include <string_view>
#include <unordered_map>
#include <utility>
#include <vector>

#include "kserver/core/storage/disk.h"
#include "schema/records.h"

namespace khazana::core {

class Bodies;

/// A run of bytes: part of a body, which it keeps from being collected; or a few bytes of its own; or zeros.
class Slice {
 public:
  Slice() = default;
  Slice(Bodies& bodies, schema::record::Slice stored);
  Slice(const Slice& other);
  Slice(Slice&& other) noexcept;
  Slice& operator=(Slice other) noexcept;
  ~Slice();

  [[nodiscard]] static Slice zeros(std::uint64_t length);

  [[nodiscard]] std::uint64_t length() const { return stored_.length; }
  [[nodiscard]] bool is_zeros() const { return stored_.body == 0 && stored_.bytes.empty(); }
  [[nodiscard]] Slice part(schema::Range range) const;
  [[nodiscard]] const schema::record::Slice& stored() const { return stored_; }

  /// Adds its bytes to `out`, and returns false if they are damaged.
  [[nodiscard]] bool read_into(schema::Bytes& out) const;

 private:
  Bodies* bodies_ = nullptr;  ///< Only if it is part of a body.
  schema::record::Slice stored_;
};

/// An update's data, or a conflict's: slices, end to end.
class Payload {
 public:
  Payload() = default;
  Payload(Bodies& bodies, const std::vector<schema::record::Slice>& stored);

  void add(Slice slice);
  /// Writes `bytes` to disk, in the same body as the last ones where that has room.
  void write(Bodies& bodies, std::string_view bytes);

  [[nodiscard]] std::uint64_t length() const { return ends_.empty() ? 0 : ends_.back(); }
  [[nodiscard]] std::vector<Slice> part(schema::Range range) const;
  [[nodiscard]] Result<schema::Bytes> read(schema::Range range = schema::kEverything) const;
  /// Reads all of it, in bounded memory, to see that none is damaged.
  [[nodiscard]] bool is_sound() const;
  [[nodiscard]] std::vector<schema::record::Slice> stored() const;

 private:
  std::vector<Slice> slices_;
  std::vector<std::uint64_t> ends_;
  std::uint64_t open_body_ = 0;  ///< The body that `write` made last, which nothing else can have added to.
};

/// The immutable bodies of all regions. One is collected when no record refers to it and no Slice is part of it.
class Bodies {
 public:
  static constexpr std::uint64_t kChunkBytes = 64 << 10;
  /// Bounds the space that a few live bytes can keep from being collected.
  static constexpr std::uint64_t kMaxBodyBytes = 8 << 20;
  /// Fewer bytes than this are kept in the record that refers to them.
  static constexpr std::uint64_t kMinBodyBytes = 1024;

  /// Collects what sessions and transfers had written when the server last stopped.
  Bodies(Disk& disk, std::uint64_t& next_body);

  [[nodiscard]] Slice write(std::string_view bytes);
  /// `slice` must be all of its body, and a whole number of chunks.
  [[nodiscard]] Slice extend(const Slice& slice, std::string_view bytes);

  /// A stored record starts, or stops, referring to `slice`.
  void refer(const schema::record::Slice& slice) { count(slice.body, 1); }
  void refer(const std::vector<schema::record::Slice>& slices);
  void unrefer(const schema::record::Slice& slice);
  void unrefer(const std::vector<schema::record::Slice>& slices);

  /// Counts `slice` as lost, until its record is replaced, or its bytes have been found elsewhere.
  void note_lost(const schema::record::Slice& slice, bool lost);
  [[nodiscard]] std::uint64_t lost() const { return lost_.size(); }

  /// Writes the counts that changed, and collects. Call it before each batch is sealed.
  void flush();

 private:
  friend class Slice;

  struct Recount {
    std::int64_t change = 0;
    bool is_new = false;
  };

  void count(std::uint64_t body, std::int64_t change);
  void hold(std::uint64_t body) { ++holds_[body]; }
  void let_go(std::uint64_t body);
  void write_chunks(std::uint64_t body, std::uint64_t offset, std::string_view bytes);
  [[nodiscard]] bool read(const schema::record::Slice& slice, schema::Bytes& out);
  void recount(std::uint64_t body, Recount recount);

  Disk& disk_;
  std::uint64_t& next_body_;
  std::unordered_map<std::uint64_t, std::uint64_t> holds_;
  std::map<std::uint64_t, Recount> recounts_;
  std::set<std::uint64_t> loose_;                           ///< Held, but no record refers to them.
  std::set<std::pair<std::uint64_t, std::uint64_t>> lost_;  ///< Each a body, and an offset in it.
};

[[nodiscard]] inline tl::unexpected<Error> damaged_data() {
  return fail(ErrorCode::failed, Reason::damaged, "its stored data is damaged: a checksum does not match");
}

}  // namespace khazana::core
