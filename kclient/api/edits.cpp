#include "khazana/edits.h"

namespace khazana {

using Action = Edit::Action;

Edits& Edits::write(std::string object, std::uint64_t offset, std::string bytes) {
  return add({.action = Action::write, .object = std::move(object), .offset = offset, .bytes = std::move(bytes)});
}

Edits& Edits::replace(std::string object, std::string bytes) {
  return add({.action = Action::replace, .object = std::move(object), .bytes = std::move(bytes)});
}

Edits& Edits::append(std::string object, std::string record) {
  return add({.action = Action::append, .object = std::move(object), .bytes = std::move(record)});
}

Edits& Edits::truncate(std::string object, std::uint64_t size) {
  return add({.action = Action::truncate, .object = std::move(object), .offset = size});
}

Edits& Edits::set_metadata(std::string object, Metadata metadata) {
  return add({.action = Action::set_metadata, .object = std::move(object), .metadata = metadata});
}

Edits& Edits::remove(std::string object) { return add({.action = Action::remove, .object = std::move(object)}); }

Edits& Edits::rename(std::string object, std::string to) {
  return add({.action = Action::rename, .object = std::move(object), .to = std::move(to)});
}

Edits& Edits::add(Edit edit) {
  steps_.push_back(std::move(edit));
  return *this;
}

std::uint64_t Edits::data_bytes() const {
  std::uint64_t bytes = 0;
  for (const Edit& edit : steps_) {
    bytes += edit.bytes.size();
  }
  return bytes;
}

}  // namespace khazana
