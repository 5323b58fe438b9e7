#pragma once

#include <map>
#include <optional>
#include <string>

#include "schema/peer_messages.h"

namespace khazana::core {

using namespace schema;  // NOLINT(google-build-using-namespace): the model is this layer's vocabulary.

class Copy;

/// How often each object is read, here and below, and how often it is written. It is kept only in memory.
class Popularity {
 public:
  explicit Popularity(Copy& copy) : copy_(copy) {}

  void on_read(const std::string& object);
  void on_counts(const peer::ReadCounts& counts);
  void on_written(const std::string& object);

  /// Orders bodies: by the priority given with the write, and then by reads, over writes, over size.
  [[nodiscard]] std::uint64_t rank_of(const std::string& object, std::uint8_t priority, std::uint64_t bytes) const;

  /// Tells the parent what has been read, now and then.
  std::optional<Time> settle();

 private:
  struct Counts {
    std::uint64_t reads = 0;
    std::uint64_t writes = 0;
  };

  void add_reads(const std::string& object, std::uint64_t count);
  Counts& counts_of(const std::string& object);

  Copy& copy_;
  std::map<std::string, Counts> counts_;
  std::map<std::string, std::uint64_t> untold_;
  Time told_at_ = Time::min();
};

}  // namespace khazana::core
