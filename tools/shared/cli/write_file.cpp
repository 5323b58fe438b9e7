#include "tools/shared/cli/write_file.h"

#include <fcntl.h>

#include "tools/shared/cli/descriptor.h"

namespace khazana::tools {

Status write_file(const std::string& path, std::string_view bytes) {
  const int number = ::open(path.c_str(), O_WRONLY | O_CREAT | O_TRUNC | O_CLOEXEC, 0666);
  if (number < 0) {
    return local_failure("write", path);
  }
  Descriptor file(number, path);
  return file.write(bytes).and_then([&] { return file.close(); });
}

}  // namespace khazana::tools
