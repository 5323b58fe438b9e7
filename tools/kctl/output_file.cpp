#include "tools/kctl/output_file.h"

#include <fcntl.h>
#include <fmt/core.h>
#include <unistd.h>

#include <atomic>
#include <csignal>
#include <cstdio>
#include <random>

namespace khazana::tools::kctl {
namespace {

/// The folder that holds the unfinished file, or -1. A signal handler can reach only a global.
std::atomic<int> unfinished_folder{-1};

const char* unfinished_name() {
  static const std::string name = fmt::format(".kctl-{}-{:08x}", ::getpid(), std::random_device()());
  return name.c_str();
}

void discard_unfinished() {
  if (const int folder = unfinished_folder.exchange(-1); folder >= 0) {
    ::unlinkat(folder, unfinished_name(), 0);
  }
}

void discard_and_end(int signal) {
  discard_unfinished();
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
  const std::string path = folder.name() + '/' + name;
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

OutputFile::~OutputFile() { discard_unfinished(); }

Status OutputFile::commit() {
  if (Status closed = file_.close(); !closed) {
    return closed;
  }
  if (::renameat(folder_.number(), unfinished_name(), folder_.number(), name_.c_str()) != 0) {
    return local_failure("replace", file_.name());
  }
  unfinished_folder = -1;
  return {};
}

}  // namespace khazana::tools::kctl
