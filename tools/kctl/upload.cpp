#include "tools/kctl/upload.h"

#include "khazana/limits.h"

namespace khazana::tools::kctl {

Status upload(Session& session, std::string_view object, std::optional<std::uint64_t> offset, const Descriptor& input,
              Progress& progress) {
  const bool replacing = !offset;
  while (true) {
    const auto piece = input.read(limits::kMiB);
    if (!piece) {
      return fail(piece.error());
    }
    // A gap in new content reads as zeros, and takes no room.
    const bool is_hole =
        replacing && offset && piece->size() == limits::kMiB && piece->find_first_not_of('\0') == std::string::npos;
    Status written;
    if (replacing && offset && piece->empty()) {
      written = session.truncate(object, *offset);
    } else if (!is_hole) {
      written = offset ? session.write(object, *offset, *piece) : session.replace(object, *piece);
    }
    progress.advance(piece->size());
    if (!written || piece->size() < limits::kMiB) {
      return written;
    }
    offset = offset.value_or(0) + piece->size();
  }
}

}  // namespace khazana::tools::kctl
