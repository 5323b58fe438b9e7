#pragma once

/// Helpers for the store's tests: a store with tiny limits that a test can wait for, and random changes to compare with
/// a model.

#include <atomic>
#include <fstream>
#include <map>
#include <random>
#include <string>

#include "kserver/store/disk_store.h"
#include "tests/cluster/scratch.h"

namespace khazana::store {

using Contents = std::map<std::string, std::string>;
using testing::Scratch;

/// Small enough that a few dozen batches go round the journal, and some go past it.
inline constexpr Sizes kTinySizes{.journal_bytes = 64 << 10,
                                  .record_bytes = 20 << 10,
                                  .checkpoint_bytes = 48 << 10,
                                  .group_bytes = 64 << 10,
                                  .reserve_bytes = 64 << 10,
                                  .headroom_bytes = 64 << 10};

/// A DiskStore that a test can wait for.
class OpenStore {
 public:
  explicit OpenStore(const std::filesystem::path& folder, const Sizes& sizes = kTinySizes,
                     RecordCheck is_sound = nullptr)
      : store_(
            folder, is_sound,
            [this] {
              ++progress_;
              progress_.notify_one();
            },
            sizes) {}

  DiskStore* operator->() { return &store_; }
  DiskStore& operator*() { return store_; }

  /// Seals, and waits until the batch is durable.
  void commit() {
    const BatchNumber batch = store_.seal();
    store_.end_reads();
    for (int seen = progress_; store_.poll() < batch; seen = progress_) {
      progress_.wait(seen);
    }
  }

  void commit(std::string_view key, std::string value) {
    store_.put(key, std::move(value));
    commit();
  }

  Contents contents() {
    Contents all;
    store_.scan("", "\xff\xff",
                [&](std::string_view key, std::string_view value) { return all.emplace(key, value).second; });
    return all;
  }

 private:
  std::atomic<int> progress_ = 0;
  DiskStore store_;
};

/// Why the store in `folder` cannot be opened, or "" if it can.
inline std::string refusal(const std::filesystem::path& folder) {
  try {
    const OpenStore store(folder);
    return "";
  } catch (const std::runtime_error& error) {
    return error.what();
  }
}

inline bool mentions(const std::string& text, std::string_view part) { return text.find(part) != std::string::npos; }

inline void overwrite(const std::filesystem::path& file, std::streamoff offset, std::string_view bytes) {
  std::fstream(file, std::ios::in | std::ios::out | std::ios::binary).seekp(offset) << bytes;
}

/// Few enough keys that they collide, with bytes on both sides of the sign bit.
inline std::string random_key(std::mt19937& random) {
  std::string key(1 + random() % 3, '\0');
  for (char& byte : key) {
    byte = std::string_view("\0ab\x7f\x80\xfe", 6)[random() % 6];
  }
  return key;
}

/// Makes the same few random changes to `model` and, if there is one, to `store`.
inline void change_randomly(std::mt19937& random, Contents& model, DiskStore* store) {
  for (auto left = 1 + random() % 6; left > 0; --left) {
    const std::string key = random_key(random);
    if (random() % 3 == 0) {
      model.erase(key);
      if (store != nullptr) {
        store->erase(key);
      }
      continue;
    }
    const std::size_t bytes = random() % (random() % 30 == 0 ? 70'000 : 300);
    model[key].assign(bytes, static_cast<char>(random()));
    if (store != nullptr) {
      store->put(key, model[key]);
    }
  }
}

}  // namespace khazana::store
