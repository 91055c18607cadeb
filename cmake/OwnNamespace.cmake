# Copies the object FROM to TO, with NAMESPACE added to the name of all its inline code.
#
# The linker keeps one copy of each inline function, and an AVX copy would crash an older processor.
# A C++ namespace is not enough, as it cannot hold std::vector's functions or those of shared types.

execute_process(COMMAND ${NM} --defined-only ${FROM} OUTPUT_VARIABLE symbols)
# Weak functions, their tables, and the groups that hold them. Static variables stay shared.
string(REGEX MATCHALL " [Wn] _Z[^\n]*| V _ZT[VCT][^\n]*" inline "${symbols}")
list(TRANSFORM inline REPLACE "^ . (.*)" "\\1 \\1.${NAMESPACE}\n")
list(REMOVE_DUPLICATES inline)
file(WRITE ${TO}.names ${inline})
execute_process(COMMAND ${OBJCOPY} --redefine-syms=${TO}.names ${FROM} ${TO} RESULT_VARIABLE failed)
if(failed OR NOT symbols)
    message(FATAL_ERROR "Cannot rename the symbols of ${FROM}")
endif()
