#include "tools/shared/trees/upload.h"

#include "khazana/limits.h"
#include "tools/shared/trees/local_tree.h"

namespace khazana::tools {

Status upload(Session& session, std::string_view object, std::optional<std::uint64_t> offset, InputFile& input,
              Progress& progress) {
  const bool replacing = !offset;
  while (true) {
    if (replacing && offset) {
      const std::uint64_t skipped = input.skip_hole(limits::kMiB);
      *offset += skipped;
      progress.advance(skipped);
    }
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

Status upload_file(Session& session, std::string_view object, InputFile& input, Progress& progress) {
  return upload(session, object, std::nullopt, input, progress).and_then([&] {
    return session.set_metadata(object, metadata_of(input.file_info()));
  });
}

}  // namespace khazana::tools
