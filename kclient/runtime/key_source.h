#pragma once

/// The key that a client connects with, if it has one. The key file is read again for each connection, so that a key
/// can be renewed under a running program.

#include <filesystem>
#include <optional>
#include <string>

#include "khazana/keys.h"

namespace khazana::kclient {

class KeySource {
 public:
  /// An empty `path` stands for $KHAZANA_KEY_FILE, and failing that for no key.
  [[nodiscard]] static Result<KeySource> open(const std::string& path);

  /// The first key in the file now. If the file can no longer be read, the key from the last time. Null if no file was
  /// named.
  [[nodiscard]] const Key* current();

 private:
  std::filesystem::path path_;
  std::optional<Key> key_;
};

}  // namespace khazana::kclient
