# Reads the names of the project's files, one to a line, and checks these rules:
#
# 1. The table has no cycle, and each of its rows matches a file.
# 2. Each C++ file belongs to a layer of the table, and includes only what that layer may.
# 3. The core and the policies include no library that does I/O or starts threads, since the simulator must control all
#    that they do.
# 4. No folder of the core has more than `most_core_files` files.
# 5. Each header of the server, the policies, the schema and the library opens by saying what its module is for.

BEGIN {
  core = "^kserver/core/"
  most_core_files = 32
  deterministic = "^(kserver/core|policies|kclient/protocol)/"
  documented = "^(kserver|policies|schema|kclient)/.*\\.h$"
  # Standard headers are allowed unless listed. Other libraries are refused unless listed.
  standard_io = "^(csignal|cstdio|ctime|filesystem|fstream|iostream|syncstream|" \
                "barrier|condition_variable|future|latch|mutex|semaphore|shared_mutex|thread)$"
  libraries_without_io = "^(fmt/(chrono|core|format|ranges)\\.h|tl/expected\\.hpp|xxhash\\.h|xxh_x86dispatch\\.h|endian\\.h)$"
  read_table()
}

{
  files[++file_count] = $0
  exists[$0] = 1
}

END {
  for (f = 1; f <= file_count; f++) {
    if (files[f] ~ core && ++files_in[folder_of(files[f])] == most_core_files + 1)
      report(folder_of(files[f]), "has more than " most_core_files " files; split it by job")
    if (files[f] ~ /\.(h|cpp)$/)
      check_file(files[f])
  }
  for (r = 1; r <= row_count; r++)
    if (!(r in matched))
      report(table ":" row_line[r], "no file belongs to " row_name[r])
  exit failed
}

function report(place, message) {
  print place ": " message
  failed = 1
}

function folder_of(path) {
  sub(/\/[^\/]*$/, "", path)
  return path
}

# Fills in `may[ROW, OTHER_ROW]`.
function read_table(    text, line, words, count, w, name, r) {
  while ((getline text < table) > 0) {
    line++
    sub(/#.*/, "", text)
    if ((count = split(text, words)) == 0)
      continue
    row_name[++row_count] = words[1]
    row_line[row_count] = line
    row_pattern[row_count] = pattern_of(words[1])
    for (w = 2; w <= count; w++) {
      name = words[w]
      sub(/^\+/, "", name)
      if (name != "all" && !(name in row_named)) {
        report(table ":" line, name " is not on an earlier row")
        continue
      }
      for (r = 1; r < row_count; r++)
        if (name == "all" || r == row_named[name] || (words[w] ~ /^\+/ && (row_named[name], r) in may))
          may[row_count, r] = 1
    }
    row_named[words[1]] = row_count
  }
}

# What this regular expression matches at the start of a path is the same for all the files of one layer.
function pattern_of(name,    rest) {
  if (sub(/\/\*\*$/, "", name))
    rest = "/"
  else if (sub(/\/\*$/, "", name))
    rest = "/[^/]+/"
  else if (sub(/\.\*$/, "", name))
    rest = "[.]"
  else
    rest = name ~ /\.(h|cpp)$/ ? "$" : "/[^/]+$"
  return "^" name rest
}

# The row of a file, or 0. It also sets `layer[path]`, which tells apart the sub-folders of a FOLDER/* row.
function row_of(path,    r) {
  if (!(path in row)) {
    for (r = row_count; r > 0 && !match(path, row_pattern[r]); r--)
      continue
    row[path] = r
    layer[path] = row_name[r] ~ /\/\*$/ ? substr(path, 1, RLENGTH - 1) : row_name[r]
  }
  return row[path]
}

function check_file(path,    text, line, opening) {
  if (row_of(path))
    matched[row_of(path)] = 1
  else if (!unlisted[folder_of(path)]++)
    report(path, "its folder is not a layer; add it to " table)

  while ((getline text < path) > 0) {
    line++
    if (text != "" && opening !~ /\n.*\n/)
      opening = opening text "\n"
    if (sub(/^[ \t]*#[ \t]*include[ \t]*["<]/, "", text) && sub(/[">].*/, "", text))
      check_include(path, line, text)
  }
  close(path)
  if (path ~ documented && opening !~ /^#pragma once\n\/\/\/ [^ \n]/)
    report(path, "does not open with a purpose comment: a /// comment right after #pragma once")
}

function check_include(path, line, name,    target) {
  target = resolve(path, name)
  if (target == "") {
    if (path ~ deterministic && (name ~ /[.\/]/ ? name !~ libraries_without_io : name ~ standard_io))
      report(path ":" line, "includes " name ", but the core, the policies and kclient/protocol may use no library that does I/O")
  } else if (row_of(path) && row_of(target) && layer[path] != layer[target] && !((row[path], row[target]) in may)) {
    report(path ":" line, "includes " name ", but " layer[path] " may not depend on " layer[target])
  }
}

# The project's file that an #include in `path` names, or "" for a library's. A generated header counts as its schema.
function resolve(path, name,    roots, r, candidate) {
  sub(/\.capnp\.h$/, ".capnp", name)
  split(folder_of(path) "/::schema/include/:kclient/include/", roots, ":")
  for (r = 1; r in roots; r++) {
    candidate = roots[r] name
    while (sub(/\/\.\//, "/", candidate) || sub(/[^\/.]+\/\.\.\//, "", candidate))
      continue
    if (candidate in exists)
      return candidate
  }
  return ""
}
