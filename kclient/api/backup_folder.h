#pragma once

/// Writes a backup into a local folder, so that a server can never start from one that is incomplete.

#include <cstdint>
#include <string>
#include <string_view>

#include "kclient/transport/descriptor.h"
#include "khazana/result.h"

namespace khazana::kclient {

/// The backup's file has a temporary name until it is complete and on disk. Destroying this before then removes what it
/// has created.
class BackupFolder {
 public:
  explicit BackupFolder(std::string path) : path_(std::move(path)) {}
  BackupFolder(const BackupFolder&) = delete;
  BackupFolder& operator=(const BackupFolder&) = delete;
  ~BackupFolder();

  /// Creates the folder and its missing parents. An existing folder must be empty, except for an unfinished backup.
  [[nodiscard]] Status open();
  [[nodiscard]] Status append(std::string_view bytes);
  [[nodiscard]] Status finish();
  [[nodiscard]] std::uint64_t bytes() const { return bytes_; }

 private:
  [[nodiscard]] Status make();
  [[nodiscard]] Status check_empty() const;
  /// Fails with errno's cause, unless `succeeded`.
  [[nodiscard]] Status check(bool succeeded, std::string_view doing) const;

  std::string path_;
  transport::Descriptor folder_;
  transport::Descriptor file_;
  std::string file_name_;
  std::uint64_t bytes_ = 0;
  bool made_ = false;
  bool finished_ = false;
};

}  // namespace khazana::kclient
