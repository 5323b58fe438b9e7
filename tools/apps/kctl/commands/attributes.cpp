#include "tools/apps/kctl/commands/commands.h"
#include "tools/apps/kctl/commands/json.h"
#include "tools/shared/cli/console.h"

namespace khazana::tools::kctl {
namespace {

Status show_attributes(const Arguments& arguments, const Result<Attributes>& attributes) {
  if (!attributes) {
    return fail(attributes.error());
  }
  if (arguments.json) {
    return print(json_line(*attributes));
  }
  if (!arguments.attributes.empty()) {
    return {};
  }
  std::string text;
  for (const auto& [key, value] : *attributes) {
    text += key + '=' + shown(value) + '\n';
  }
  return print(text);
}

}  // namespace

Status run_attr(const Client& client, const Arguments& arguments) {
  return show_attributes(arguments, client.set_attr(arguments.path, arguments.attributes));
}

Status run_copy_attr(const Client& client, const Arguments& arguments) {
  return show_attributes(arguments, client.set_copy_attr(arguments.path, arguments.attributes));
}

}  // namespace khazana::tools::kctl
