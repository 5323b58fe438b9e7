#include "tools/apps/edge/demand/model.h"

#include <utility>

#include "tools/apps/edge/demand/popularity.h"

namespace khazana::tools::edge::demand {

Model build_model(const WebLog& log, const DependencyOptions& options) {
  Dependencies dependencies(log, options);
  std::vector<Successors> rows(log.documents.size());
  std::vector<bool> is_successor(rows.size());
  for (DocumentId document = 0; document < rows.size(); ++document) {
    rows[document] = dependencies.row(document, log.reads.back().at + Duration(1));
    for (const Successor& successor : rows[document]) {
      is_successor[successor.document] = true;
    }
  }

  Model model;
  std::vector<DocumentId> new_ids(rows.size());
  for (const Popularity& each : rank_documents(log, std::vector<bool>(log.clients.size()))) {
    if (is_successor[each.document] || !rows[each.document].empty()) {
      new_ids[each.document] = static_cast<DocumentId>(model.documents.size());
      model.documents.push_back(log.documents[each.document]);
      model.rows.push_back(std::move(rows[each.document]));
    }
  }
  for (Successors& row : model.rows) {
    for (Successor& successor : row) {
      successor.document = new_ids[successor.document];
    }
  }
  return model;
}

}  // namespace khazana::tools::edge::demand
