#include "kclient/runtime/key_source.h"

#include <cstdlib>

#include "kclient/transport/tls.h"

namespace khazana::kclient {

Result<KeySource> KeySource::open(const std::string& path) {
  const char* from_environment = ::secure_getenv("KHAZANA_KEY_FILE");
  const std::string chosen = path.empty() && from_environment != nullptr ? from_environment : path;
  KeySource source;
  if (chosen.empty()) {
    return source;
  }
  const Result<std::vector<Key>> keys = read_key_file(chosen);
  if (!keys) {
    return fail(keys.error());
  }
  transport::Tls::prepare();
  source.path_ = std::filesystem::absolute(chosen);
  source.key_ = keys->front();
  return source;
}

const Key* KeySource::current() {
  // A pipe can be read only once.
  if (std::error_code ignored; key_ && is_regular_file(path_, ignored)) {
    if (const Result<std::vector<Key>> keys = read_key_file(path_)) {
      key_ = keys->front();
    }
  }
  return key_ ? &*key_ : nullptr;
}

}  // namespace khazana::kclient
