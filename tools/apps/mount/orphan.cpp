#include "tools/apps/mount/orphan.h"

#include <fcntl.h>
#include <unistd.h>

#include "tools/shared/cli/console.h"

namespace khazana::tools::mount {
namespace {

tl::unexpected<int> not_kept(std::string_view folder, int number) {
  notify(local_failure("keep an open file that is removed in", folder, number).value().message);
  return refuse(number);
}

}  // namespace

Outcome<Orphan> Orphan::make(const Descriptor& folder, std::uint64_t size) {
  const int number = ::openat(folder.number(), ".", O_TMPFILE | O_RDWR | O_CLOEXEC, 0600);
  if (number < 0) {
    return not_kept(folder.name(), errno);
  }
  Orphan orphan(Descriptor(number, folder.name()));
  if (const int error = orphan.resize(size); error != 0) {
    return not_kept(folder.name(), error);
  }
  return orphan;
}

Outcome<void> Orphan::fetch(const Client& client, const Path& path, std::string_view name) const {
  std::uint64_t offset = 0;
  int error = 0;
  const Result<Stat> fetched = client.read_to(path, 0, kToEnd, [&](const Data& piece) -> Status {
    const bool is_hole = piece.bytes.find_first_not_of('\0') == std::string::npos;
    error = is_hole ? 0 : write(offset, piece.bytes);
    offset += piece.bytes.size();
    return error == 0 ? Status() : fail(Error{});
  });
  return error != 0 ? not_kept(file_.name(), error) : outcome_of(status_of(fetched), name);
}

Outcome<void> Orphan::apply(const Edits& edits) const {
  for (const Edit& edit : edits.steps()) {
    const int error = edit.action == Edit::Action::truncate ? resize(edit.offset) : write(edit.offset, edit.bytes);
    if (error != 0) {
      return not_kept(file_.name(), error);
    }
  }
  return {};
}

Outcome<std::string> Orphan::read(std::uint64_t offset, std::size_t length) const {
  std::string bytes(length, '\0');
  const ssize_t count = ::pread(file_.number(), bytes.data(), length, static_cast<off_t>(offset));
  if (count < 0) {
    return refuse(errno);
  }
  bytes.resize(count);
  return bytes;
}

int Orphan::write(std::uint64_t offset, std::string_view bytes) const {
  const bool placed = ::lseek(file_.number(), static_cast<off_t>(offset), SEEK_SET) >= 0;
  return placed ? write_fully(file_.number(), bytes) : errno;
}

int Orphan::resize(std::uint64_t size) const {
  return ::ftruncate(file_.number(), static_cast<off_t>(size)) == 0 ? 0 : errno;
}

}  // namespace khazana::tools::mount
