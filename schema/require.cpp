#include "schema/require.h"

#include <cstdio>
#include <cstdlib>

namespace khazana {

void broken_invariant(const char* what, const char* file, int line) {
  std::fprintf(stderr, "%s:%d: broken invariant: %s\n", file, line, what);
  std::abort();
}

}  // namespace khazana
