#pragma once

/// Stores the bytes of objects, tentative updates and conflicts. The bytes are in immutable, reference-counted
/// *bodies*, so records share them without copying: committing an update, for example, only adds references.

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

/// A run of bytes. It is either part of a body, or a few bytes stored inline, or zeros. A body is not collected while a
/// Slice of it exists.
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

  /// Appends the bytes to `out`. Returns false if they are damaged.
  [[nodiscard]] bool read_into(schema::Bytes& out) const;

 private:
  Bodies* bodies_ = nullptr;  ///< Null unless the slice is part of a body.
  schema::record::Slice stored_;
};

/// The data of an update or a conflict, as a sequence of slices.
class Payload {
 public:
  Payload() = default;
  Payload(Bodies& bodies, const std::vector<schema::record::Slice>& stored);

  void add(Slice slice);
  /// Appends `bytes` and writes them to disk, extending the last body if that is possible.
  void write(Bodies& bodies, std::string_view bytes);

  /// Moves inline bytes to bodies, unless they are very few, so that they take no memory.
  void spill(Bodies& bodies);

  [[nodiscard]] std::uint64_t length() const { return ends_.empty() ? 0 : ends_.back(); }
  [[nodiscard]] std::vector<Slice> part(schema::Range range) const;
  [[nodiscard]] Result<schema::Bytes> read(schema::Range range = schema::kEverything) const;
  /// Reads all the data, in bounded memory, to check that none of it is damaged.
  [[nodiscard]] bool is_sound() const;
  [[nodiscard]] std::vector<schema::record::Slice> stored() const;

 private:
  std::vector<Slice> slices_;
  std::vector<std::uint64_t> ends_;
  /// The last body, if `write` created it. Only then is it certain that nothing else has extended it.
  std::uint64_t open_body_ = 0;
};

/// The bodies of all regions. A body is collected when no stored record refers to it and no Slice of it exists.
class Bodies {
 public:
  static constexpr std::uint64_t kChunkBytes = 64 << 10;
  /// Limits the space that a few live bytes can keep from being collected.
  static constexpr std::uint64_t kMaxBodyBytes = 8 << 20;
  /// Data shorter than this is stored inline, in the record that refers to it.
  static constexpr std::uint64_t kMinBodyBytes = 1024;

  /// Arranges to collect the bodies that only sessions and transfers were using when the server last stopped.
  Bodies(Disk& disk, std::uint64_t& next_body);

  [[nodiscard]] Slice write(std::string_view bytes);
  /// The same, but never inline.
  [[nodiscard]] Slice write_body(std::string_view bytes);
  /// Stands for bytes that were damaged at another server. Its body has no chunks, so it reads as damaged here too.
  [[nodiscard]] Slice write_damaged(std::uint64_t length);
  /// Appends to a body. `slice` must cover the whole body, which must be a whole number of chunks.
  [[nodiscard]] Slice extend(const Slice& slice, std::string_view bytes);

  /// Call these when a stored record starts or stops referring to a slice.
  void refer(const schema::record::Slice& slice) { count(slice.body, 1); }
  void refer(const std::vector<schema::record::Slice>& slices);
  void unrefer(const schema::record::Slice& slice);
  void unrefer(const std::vector<schema::record::Slice>& slices);

  /// Sets whether `slice` counts as lost. It stays lost until its record is replaced or its bytes are found elsewhere.
  void note_lost(const schema::record::Slice& slice, bool lost);
  [[nodiscard]] std::uint64_t lost() const { return lost_.size(); }

  /// Writes the reference counts that have changed, and collects unused bodies until the slice is spent. Call it before
  /// each batch is sealed.
  void flush();
  /// Whether a later `flush` has unused bodies to collect.
  [[nodiscard]] bool has_garbage() const { return !garbage_.empty(); }

 private:
  friend class Slice;

  struct Recount {
    std::int64_t change = 0;
    bool is_new = false;
  };

  void count(std::uint64_t body, std::int64_t change);
  void hold(std::uint64_t body) { ++holds_[body]; }
  void release(std::uint64_t body);
  void write_chunks(std::uint64_t body, std::uint64_t offset, std::string_view bytes);
  [[nodiscard]] bool read(const schema::record::Slice& slice, schema::Bytes& out);
  void recount(std::uint64_t body, Recount recount, bool may_collect);

  Disk& disk_;
  std::uint64_t& next_body_;
  std::unordered_map<std::uint64_t, std::uint64_t> holds_;  ///< The number of Slices of each body.
  std::map<std::uint64_t, Recount> recounts_;               ///< What the next `flush` must do.
  std::set<std::uint64_t> unreferenced_;                    ///< Bodies that only Slices keep alive.
  std::set<std::uint64_t> garbage_;  ///< Bodies that nothing keeps alive, and that have yet to be erased.
  std::set<std::pair<std::uint64_t, std::uint64_t>> lost_;  ///< Pairs of a body and an offset in it.
};

[[nodiscard]] inline tl::unexpected<Error> damaged_data() {
  return fail(ErrorCode::failed, Reason::damaged, "its stored data is damaged: a checksum does not match");
}

}  // namespace khazana::core
