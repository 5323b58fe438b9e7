#pragma once

#include <cstdint>
#include <string>
#include <string_view>

#include "kclient/transport/descriptor.h"
#include "khazana/result.h"

namespace khazana::kclient {

/// The local folder that a backup goes into. Its file has a name that no server starts from, until it is whole and
/// on disk. Destroying it before then removes what it made.
class BackupFolder {
 public:
  explicit BackupFolder(std::string path) : path_(std::move(path)) {}
  BackupFolder(const BackupFolder&) = delete;
  BackupFolder& operator=(const BackupFolder&) = delete;
  ~BackupFolder();

  /// Makes it and its missing parents, or takes one that holds nothing but the remains of an unfinished backup.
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
