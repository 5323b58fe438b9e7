#include "tools/apps/directory/spool.h"

#include <unistd.h>

#include <cstdlib>

#include "khazana/limits.h"

namespace khazana::tools::directory {
namespace {

constexpr std::uint64_t kSpoolMemoryBytes = 4 * limits::kMiB;

Result<Descriptor> open_nameless_file() {
  const char* chosen = std::getenv("TMPDIR");
  const std::string folder = chosen != nullptr && *chosen != '\0' ? chosen : "/tmp";
  const std::string name = "a temporary file in " + folder + " ($TMPDIR)";
  std::string path = folder + "/kdir-XXXXXX";
  const int number = ::mkstemp(path.data());
  if (number < 0) {
    return fail(ErrorCode::failed, local_failure("make", name).value().message);
  }
  ::unlink(path.c_str());
  return Descriptor(number, name);
}

}  // namespace

Result<Spool::Place> Spool::add(std::string_view bytes) {
  const Place place{file_bytes_ + tail_.size(), bytes.size()};
  tail_.append(bytes);
  return (tail_.size() < kSpoolMemoryBytes ? Status{} : spill()).map([&] { return place; });
}

Status Spool::spill() {
  if (file_.number() < 0) {
    Result<Descriptor> file = open_nameless_file();
    if (!file) {
      return fail(file.error());
    }
    file_ = std::move(*file);
  }
  return file_.write(tail_).map([&] {
    file_bytes_ += tail_.size();
    tail_.clear();
  });
}

Result<std::string> Spool::read(Place place) const {
  if (place.offset >= file_bytes_) {
    return tail_.substr(place.offset - file_bytes_, place.length);
  }
  std::string bytes(place.length, '\0');
  const ssize_t count = ::pread(file_.number(), bytes.data(), bytes.size(), static_cast<off_t>(place.offset));
  if (count != std::ssize(bytes)) {
    return local_failure("read", file_.name(), count < 0 ? errno : EIO);
  }
  return bytes;
}

}  // namespace khazana::tools::directory
