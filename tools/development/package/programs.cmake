# The programs, each with a manual page and completion that are made from its --help.
find_program(HELP2MAN help2man REQUIRED)

set(programs kserver kctl kchat kscore kdir kmount kedge)
install(TARGETS ${programs} COMPONENT programs)

set(pages)
foreach(program IN LISTS programs)
  set(page ${CMAKE_CURRENT_BINARY_DIR}/${program}.1.gz)
  add_custom_command(
    OUTPUT ${page}
    COMMAND ${CMAKE_CURRENT_SOURCE_DIR}/manual-page $<TARGET_FILE:${program}> ${page} ${programs}
    DEPENDS ${program} manual-page
    COMMENT "Writing the manual page of ${program}"
    VERBATIM)
  list(APPEND pages ${page})
  install(FILES completion.bash DESTINATION ${CMAKE_INSTALL_DATADIR}/bash-completion/completions RENAME ${program}
          COMPONENT programs)
endforeach()
add_custom_target(manual_pages ALL DEPENDS ${pages})
install(FILES ${pages} DESTINATION ${CMAKE_INSTALL_MANDIR}/man1 COMPONENT programs)

install(FILES ${PROJECT_SOURCE_DIR}/README.md DESTINATION ${CMAKE_INSTALL_DATADIR}/doc/khazana COMPONENT programs)
install(DIRECTORY ${PROJECT_SOURCE_DIR}/docs DESTINATION ${CMAKE_INSTALL_DATADIR}/doc/khazana COMPONENT programs)
