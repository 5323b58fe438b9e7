#include "tools/shared/trees/output_file.h"

#include <fcntl.h>
#include <fmt/core.h>
#include <unistd.h>

#include <algorithm>
#include <array>
#include <atomic>
#include <csignal>
#include <cstdio>
#include <random>

#include "tools/shared/trees/local_folder.h"

namespace khazana::tools {
namespace {

constexpr std::size_t kHoleBytes = 4096;

/// The length of the blocks at the start of `bytes` that are all zeros, or with `zeros` false, that are not.
std::size_t run_of_blocks(std::string_view bytes, bool zeros) {
  static constexpr std::array<char, kHoleBytes> kZeros{};
  std::size_t length = 0;
  while (length < bytes.size() &&
         (bytes.substr(length, kHoleBytes) == std::string_view(kZeros.data(), kHoleBytes)) == zeros) {
    length += kHoleBytes;
  }
  return std::min(length, bytes.size());
}

/// The folder that holds the unfinished file, or -1. It is only for the signal handler, which can reach only a global.
std::atomic<int> unfinished_folder{-1};

const char* unfinished_name() {
  static const std::string name = fmt::format(".kctl-{}-{:08x}", ::getpid(), std::random_device()());
  return name.c_str();
}

void end_unfinished(const Descriptor& folder, bool is_renamed) {
  if (!is_renamed) {
    ::unlinkat(folder.number(), unfinished_name(), 0);
  }
  unfinished_folder = -1;
}

void discard_and_end(int signal) {
  if (const int folder = unfinished_folder; folder >= 0) {
    ::unlinkat(folder, unfinished_name(), 0);
  }
  std::signal(signal, SIG_DFL);
  std::raise(signal);
}

}  // namespace

void OutputFile::discard_on_signals() {
  for (const int signal : {SIGINT, SIGTERM, SIGHUP}) {
    if (std::signal(signal, discard_and_end) == SIG_IGN) {
      std::signal(signal, SIG_IGN);
    }
  }
}

Result<std::unique_ptr<OutputFile>> OutputFile::create(const Descriptor& folder, std::string name) {
  const std::string path = path_in(folder, name);
  const int number = ::openat(folder.number(), unfinished_name(), O_WRONLY | O_CREAT | O_EXCL | O_CLOEXEC, 0666);
  if (number < 0) {
    return local_failure("create", path);
  }
  return std::make_unique<OutputFile>(folder, std::move(name), Descriptor(number, path));
}

OutputFile::OutputFile(const Descriptor& folder, std::string name, Descriptor file)
    : folder_(folder), name_(std::move(name)), file_(std::move(file)) {
  unfinished_folder = folder_.number();
}

OutputFile::~OutputFile() { end_unfinished(folder_, is_committed_); }

Status OutputFile::append(std::string_view bytes) {
  while (!bytes.empty()) {
    const std::size_t data = run_of_blocks(bytes, false);
    const std::size_t hole = run_of_blocks(bytes.substr(data), true);
    if (Status written = file_.write(bytes.substr(0, data)); !written) {
      return written;
    }
    size_ += data + hole;
    bytes.remove_prefix(data + hole);
    const auto end = static_cast<off_t>(size_);
    if (hole > 0 &&
        (::lseek(file_.number(), end, SEEK_SET) < 0 || (bytes.empty() && ::ftruncate(file_.number(), end) != 0))) {
      return local_failure("write", file_.name());
    }
  }
  return {};
}

Status OutputFile::commit() {
  if (Status closed = file_.close(); !closed) {
    return closed;
  }
  if (::renameat(folder_.number(), unfinished_name(), folder_.number(), name_.c_str()) != 0) {
    return local_failure("replace", file_.name());
  }
  is_committed_ = true;
  return {};
}

Status replace_with_symlink(const Descriptor& folder, const std::string& name, const std::string& target) {
  const std::string path = path_in(folder, name);
  unfinished_folder = folder.number();
  Status status;
  if (::symlinkat(target.c_str(), folder.number(), unfinished_name()) != 0 ||
      ::renameat(folder.number(), unfinished_name(), folder.number(), name.c_str()) != 0) {
    status = local_failure("create", path);
  }
  end_unfinished(folder, status.has_value());
  return status;
}

}  // namespace khazana::tools
