#include "tools/apps/edge/demand/model_file.h"

#include <fmt/format.h>

#include <algorithm>
#include <utility>

#include "kserver/syntax/nesting.h"
#include "tools/apps/edge/demand/log/text_input.h"
#include "tools/apps/edge/demand/log/unpacked_input.h"
#include "tools/shared/cli/console.h"
#include "tools/shared/cli/json.h"
#include "tools/shared/cli/write_file.h"

namespace khazana::tools::edge::demand {
namespace {

constexpr int kModelFormat = 1;
constexpr std::size_t kMostModelBytes = 128 * limits::kMiB;

std::string model_line(const WebLog::Document& document, const Successors& row) {
  std::vector<std::string> entries;
  for (const Successor& each : row) {
    entries.push_back(fmt::format("[{},{},{}]", each.document, each.direct, each.chained));
  }
  const bool is_hinted = !document.spelling.empty();
  return fmt::format(R"({{"path":{},"bytes":{},"hint":{},"next":[{}]}})",
                     Json(as_target(is_hinted ? document.spelling : document.path)).dump(), document.bytes, is_hinted,
                     fmt::join(entries, ","));
}

/// Null if there is none.
const Json& member_of(const Json& object, const char* key) {
  static const Json missing;
  return object.contains(key) ? object.at(key) : missing;
}

bool is_chance(const Json& value) { return value.is_number() && value.get<double>() >= 0 && value.get<double>() <= 1; }

Result<Successors> row_from(const Json& entries, std::size_t documents) {
  if (!entries.is_array() || entries.size() > Dependencies::kMostSuccessors) {
    return fail(ErrorCode::invalid,
                fmt::format(R"("next" must be a list of at most {})", Dependencies::kMostSuccessors));
  }
  Successors row;
  for (const Json& entry : entries) {
    if (!entry.is_array() || entry.size() != 3 || !entry[0].is_number_unsigned() ||
        entry[0].get<std::uint64_t>() >= documents || !is_chance(entry[1]) || !is_chance(entry[2])) {
      return fail(ErrorCode::invalid, R"(each of "next" must be a document's position and two chances from 0 to 1)");
    }
    row.push_back({entry[0].get<DocumentId>(), entry[1].get<float>(), entry[2].get<float>()});
  }
  std::ranges::stable_sort(row, std::greater(), &Successor::chained);
  return row;
}

Status add_to_model(Model& model, const Json& entry, std::size_t documents) {
  const Json& path = member_of(entry, "path");
  const Json& bytes = member_of(entry, "bytes");
  const Json& hint = member_of(entry, "hint");
  auto name = path.is_string() ? any_document(path.get<std::string>()) : std::nullopt;
  if (!name || !bytes.is_number_unsigned() || !hint.is_boolean()) {
    return fail(ErrorCode::invalid, R"(it needs a "path" within the site, its "bytes", and "hint" as true or false)");
  }
  model.documents.push_back({name->path, bytes.get<std::uint64_t>(), hint.get<bool>() ? name->spelling : ""});
  return row_from(member_of(entry, "next"), documents).map([&](Successors row) {
    model.rows.push_back(std::move(row));
  });
}

Result<Model> parse_model(const std::string& text) {
  if (const Status shallow = syntax::check_nesting(text); !shallow) {
    return fail(shallow.error());
  }
  const Json file = Json::parse(text, nullptr, false);
  const Json& format = member_of(file, "kedge_model");
  const Json& documents = member_of(file, "documents");
  if (format.is_number_unsigned() && format.get<std::uint64_t>() != kModelFormat) {
    return fail(ErrorCode::invalid, fmt::format("it has format {}, and this kedge reads {}; run kedge learn again",
                                                format.get<std::uint64_t>(), kModelFormat));
  }
  if (!format.is_number_unsigned() || !documents.is_array()) {
    return fail(ErrorCode::invalid, fmt::format("it is not {}; make one with kedge learn --model",
                                                file.is_discarded() ? "whole JSON, as a model is" : "a model"));
  }
  Model model;
  for (const Json& entry : documents) {
    const std::size_t position = model.rows.size();
    if (const Status added = add_to_model(model, entry, documents.size()); !added) {
      return fail(about(fmt::format("document {}", position), added.error()));
    }
  }
  return model;
}

}  // namespace

Status save_model(const std::string& path, const Model& model) {
  std::string text = fmt::format(R"({{"kedge_model":{},"documents":[)", kModelFormat);
  for (std::size_t i = 0; i < model.documents.size() && text.size() <= kMostModelBytes; ++i) {
    text += (i == 0 ? "\n" : ",\n") + model_line(model.documents[i], model.rows[i]);
  }
  text += "\n]}\n";
  if (text.size() > kMostModelBytes) {
    return fail(ErrorCode::invalid, fmt::format("a model may hold {}; raise --support, or shorten --history",
                                                format_size(kMostModelBytes)));
  }
  return write_file(path, text);
}

Result<Model> load_model(const std::string& path) {
  return read_text(path, kMostModelBytes).and_then([&](const std::string& text) {
    return about(input_name(path), parse_model(text));
  });
}

}  // namespace khazana::tools::edge::demand
