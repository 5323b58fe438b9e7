#pragma once

#include <filesystem>
#include <optional>
#include <string>

#include "khazana/keys.h"

namespace khazana::kclient {

/// The key that a client connects with, if it has one.
class KeySource {
 public:
  /// An empty `path` stands for $KHAZANA_KEY_FILE, and failing that for no key.
  [[nodiscard]] static Result<KeySource> open(const std::string& path);

  /// The first key that the file holds now, or else the last that it held. Null if there is no file.
  [[nodiscard]] const Key* current();

 private:
  std::filesystem::path path_;
  std::optional<Key> key_;
};

}  // namespace khazana::kclient
