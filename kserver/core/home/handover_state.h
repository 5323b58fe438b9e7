#pragma once

#include <vector>

#include "kserver/core/runtime/deadline.h"
#include "kserver/core/runtime/task.h"
#include "schema/peer_messages.h"

/// What only a home knows, and its heir needs so that no update is applied twice.
namespace khazana::core {

class Copy;

/// Answers here if this is the home that made `question.version` its last commit, and else asks the parent.
[[nodiscard]] Task<schema::peer::Estate> fetch_estate(Copy& copy, schema::peer::FetchEstate question,
                                                      Deadline& deadline);

/// Fetches and stores all of it. Gives the updates as which the home's conflicts will follow.
[[nodiscard]] Task<std::vector<schema::UpdateId>> inherit_estate(Copy& heir, Deadline& deadline);

}  // namespace khazana::core
