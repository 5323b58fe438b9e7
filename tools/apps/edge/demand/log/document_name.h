#pragma once

/// Maps the target of a logged request to the document that it asks for.

#include <optional>
#include <string>
#include <string_view>

namespace khazana::tools::edge::demand {

struct DocumentName {
  std::string path;      ///< The same for every spelling: "/a b/" for "/a%20b//index.html?v=2".
  std::string spelling;  ///< The decoded path that was asked for, or nothing if it came with a query.
};

/// Each gives nothing for a target that is not a document.
using Naming = std::optional<DocumentName> (*)(std::string_view target);

/// Any path that a gateway could serve.
[[nodiscard]] std::optional<DocumentName> any_document(std::string_view target);
/// Not a script, nor a query to a name without an ending: "/a.css?v=2" is a document, and "/search?q=2" is not.
[[nodiscard]] std::optional<DocumentName> static_document(std::string_view target);
/// Each spelling without a query is a document of its own.
[[nodiscard]] std::optional<DocumentName> verbatim_document(std::string_view target);

/// A decoded path, without the "index.html" that a folder's URL implies.
[[nodiscard]] std::string_view without_index(std::string_view path);
/// A target from which any_document gives `path` back. It is ASCII.
[[nodiscard]] std::string as_target(std::string_view path);

}  // namespace khazana::tools::edge::demand
