#include "kserver/core/storage/bodies.h"

#include <algorithm>
#include <utility>

#include "schema/rare_path.h"
#include "schema/require.h"

namespace khazana::core {

using schema::Bytes;
using schema::Range;
namespace record = schema::record;

Slice::Slice(Bodies& bodies, record::Slice stored)
    : bodies_(stored.body == 0 ? nullptr : &bodies), stored_(std::move(stored)) {
  if (bodies_ != nullptr) {
    bodies_->hold(stored_.body);
  }
}

Slice::Slice(const Slice& other) : bodies_(other.bodies_), stored_(other.stored_) {
  if (bodies_ != nullptr) {
    bodies_->hold(stored_.body);
  }
}

Slice::Slice(Slice&& other) noexcept
    : bodies_(std::exchange(other.bodies_, nullptr)), stored_(std::move(other.stored_)) {}

Slice& Slice::operator=(Slice other) noexcept {
  std::swap(bodies_, other.bodies_);
  std::swap(stored_, other.stored_);
  return *this;
}

Slice::~Slice() {
  if (bodies_ != nullptr) {
    bodies_->release(stored_.body);
  }
}

Slice Slice::zeros(std::uint64_t length) {
  Slice slice;
  slice.stored_.length = length;
  return slice;
}

Slice Slice::part(Range range) const {
  require(range.begin < range.end && range.end <= length(), "a part lies within its slice");
  Slice part = *this;
  part.stored_.length = range.length();
  if (stored_.body != 0) {
    part.stored_.offset += range.begin;
  } else if (!is_zeros()) {
    part.stored_.bytes = stored_.bytes.substr(range.begin, range.length());
  }
  return part;
}

bool Slice::read_into(Bytes& out) const {
  if (bodies_ != nullptr) {
    return bodies_->read(stored_, out);
  }
  if (is_zeros()) {
    out.append(length(), '\0');
  } else {
    out.append(stored_.bytes);
  }
  return true;
}

Payload::Payload(Bodies& bodies, const std::vector<record::Slice>& stored) {
  for (const record::Slice& slice : stored) {
    add(Slice(bodies, slice));
  }
}

void Payload::add(Slice slice) {
  ends_.push_back(length() + slice.length());
  slices_.push_back(std::move(slice));
  open_body_ = 0;
}

void Payload::write(Bodies& bodies, std::string_view bytes) {
  while (!bytes.empty()) {
    const std::uint64_t used = open_body_ == 0 ? 0 : slices_.back().length();
    const bool extends = used != 0 && used % Bodies::kChunkBytes == 0 && used < Bodies::kMaxBodyBytes;
    const std::string_view some = bytes.substr(0, Bodies::kMaxBodyBytes - (extends ? used : 0));
    if (extends) {
      require(slices_.back().stored().body == open_body_, "a payload extends only the body that it created");
      slices_.back() = bodies.extend(slices_.back(), some);
      ends_.back() += some.size();
    } else {
      add(bodies.write(some));
      open_body_ = slices_.back().stored().body;
    }
    bytes.remove_prefix(some.size());
  }
}

void Payload::spill(Bodies& bodies) {
  constexpr std::size_t kFewBytes = 128;
  for (Slice& slice : slices_) {
    if (slice.stored().bytes.size() > kFewBytes) {
      slice = bodies.write_body(slice.stored().bytes);
    }
  }
}

std::vector<Slice> Payload::part(Range range) const {
  std::vector<Slice> parts;
  for (auto i = static_cast<std::size_t>(std::ranges::upper_bound(ends_, range.begin) - ends_.begin());
       i < ends_.size(); ++i) {
    const std::uint64_t begin = ends_[i] - slices_[i].length();
    const Range shared = overlap(range, {begin, ends_[i]});
    if (shared.empty()) {
      break;
    }
    parts.push_back(slices_[i].part({shared.begin - begin, shared.end - begin}));
  }
  return parts;
}

Result<Bytes> Payload::read(Range range) const {
  Bytes bytes;
  for (const Slice& slice : part(range)) {
    if (!slice.read_into(bytes)) {
      return damaged_data();
    }
  }
  return bytes;
}

bool Payload::is_sound() const {
  return std::ranges::all_of(slices_, [](const Slice& slice) {
    Bytes bytes;
    return slice.is_zeros() || slice.read_into(bytes);
  });
}

std::vector<record::Slice> Payload::stored() const {
  std::vector<record::Slice> stored;
  stored.reserve(slices_.size());
  for (const Slice& slice : slices_) {
    stored.push_back(slice.stored());
  }
  return stored;
}

Bodies::Bodies(Disk& disk, std::uint64_t& next_body) : disk_(disk), next_body_(next_body) {
  disk_.scan<record::Count>(StoreKey(Table::references), [&](std::string_view key, record::Count references) {
    if (references.value == 0) {
      rare_path<"bodies: a start found a body that no record refers to">();
      garbage_.insert(number_in(key));
    }
    return true;
  });
}

Slice Bodies::write(std::string_view bytes) {
  require(!bytes.empty(), "a slice has bytes");
  if (bytes.size() < kMinBodyBytes) {
    return {*this, {.length = bytes.size(), .bytes = Bytes(bytes)}};
  }
  return write_body(bytes);
}

Slice Bodies::write_body(std::string_view bytes) {
  const std::uint64_t body = next_body_++;
  recounts_[body] = {.is_new = true};
  write_chunks(body, 0, bytes);
  return {*this, {.length = bytes.size(), .body = body}};
}

Slice Bodies::write_damaged(std::uint64_t length) {
  require(length > 0, "a slice has bytes");
  const std::uint64_t body = next_body_++;
  recounts_[body] = {.is_new = true};
  return {*this, {.length = length, .body = body}};
}

Slice Bodies::extend(const Slice& slice, std::string_view bytes) {
  require(slice.stored().body != 0 && slice.stored().offset == 0, "the slice to be extended is a whole body");
  require(slice.length() + bytes.size() <= kMaxBodyBytes, "a body is not extended past its limit");
  write_chunks(slice.stored().body, slice.length(), bytes);
  return {*this, {.length = slice.length() + bytes.size(), .body = slice.stored().body}};
}

void Bodies::write_chunks(std::uint64_t body, std::uint64_t offset, std::string_view bytes) {
  require(offset % kChunkBytes == 0, "a chunk is written once");
  for (std::uint64_t done = 0; done < bytes.size(); done += kChunkBytes) {
    disk_.put_bytes(StoreKey(Table::body).add(body).add((offset + done) / kChunkBytes),
                    bytes.substr(done, kChunkBytes));
  }
}

bool Bodies::read(const record::Slice& slice, Bytes& out) {
  const std::size_t full = out.size() + slice.length;
  if (out.empty()) {
    out.reserve(full);
  }
  for (std::uint64_t offset = slice.offset; out.size() < full; offset += kChunkBytes - offset % kChunkBytes) {
    const bool sound =
        disk_.get_bytes(StoreKey(Table::body).add(slice.body).add(offset / kChunkBytes),
                        [&](auto chunk) { out.append(chunk.substr(offset % kChunkBytes, full - out.size())); });
    if (!sound) {
      rare_path<"bodies: a read met a damaged chunk">();
      return false;
    }
  }
  return true;
}

void Bodies::refer(const std::vector<record::Slice>& slices) {
  for (const record::Slice& slice : slices) {
    refer(slice);
  }
}

void Bodies::unrefer(const record::Slice& slice) {
  count(slice.body, -1);
  note_lost(slice, false);
}

void Bodies::unrefer(const std::vector<record::Slice>& slices) {
  for (const record::Slice& slice : slices) {
    unrefer(slice);
  }
}

void Bodies::count(std::uint64_t body, std::int64_t change) {
  if (body != 0) {
    recounts_[body].change += change;
  }
}

void Bodies::release(std::uint64_t body) {
  const auto holds = holds_.find(body);
  require(holds != holds_.end(), "every Slice of a body is counted");
  if (--holds->second == 0) {
    holds_.erase(holds);
    if (unreferenced_.contains(body)) {
      recounts_.try_emplace(body);  // The next flush collects it.
    }
  }
}

void Bodies::note_lost(const record::Slice& slice, bool lost) {
  lost_.erase(lost_.lower_bound({slice.body, slice.offset}),
              lost_.lower_bound({slice.body, slice.offset + slice.length}));
  if (lost) {
    lost_.emplace(slice.body, slice.offset);
  }
}

void Bodies::flush() {
  for (const auto& [body, each] : std::exchange(recounts_, {})) {
    recount(body, each, !disk_.is_spent());
  }
  while (!garbage_.empty() && !disk_.is_spent()) {
    recount(*garbage_.begin(), {}, true);
  }
}

void Bodies::recount(std::uint64_t body, Recount recount, bool may_collect) {
  // Most bodies have exactly one reference, so that count is not stored. A count of 0 is stored until the body
  // is collected, so that the next start collects it after a crash.
  const StoreKey key = StoreKey(Table::references).add(body);
  const std::optional<record::Count> stored = recount.is_new ? std::nullopt : disk_.get<record::Count>(key);
  const std::int64_t before = recount.is_new ? 0 : static_cast<std::int64_t>(stored.value_or(record::Count{1}).value);
  const std::int64_t after = before + recount.change;
  require(after >= 0, "a body is not released more often than it was referred to");

  unreferenced_.erase(body);
  garbage_.erase(body);
  const bool is_unused = after == 0 && !holds_.contains(body);
  const bool collected = is_unused && may_collect;
  if (collected) {
    disk_.erase_all(StoreKey(Table::body).add(body));
  } else if (is_unused) {
    rare_path<"bodies: a body was left for a later turn to collect">();
    garbage_.insert(body);
  } else if (after == 0) {
    unreferenced_.insert(body);
  }
  if (collected || after == 1) {
    if (stored) {
      disk_.erase(key);
    }
  } else if (!stored || after != before) {
    disk_.put(key, record::Count{static_cast<std::uint64_t>(after)});
  }
}

}  // namespace khazana::core
