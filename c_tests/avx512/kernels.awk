# Lists the functions of a library that hold AVX-512 instructions, as a program has linked them.
#
#   awk -f kernels.awk <(nm -C --defined-only LIBRARY) <(objdump -dCw PROGRAM)
#
# A line for each: its description, a tab, its address, and that of each AVX-512 instruction that is
# the first since a jump. Kernels all have one name, so the description has their callers too.

# The C library has such functions of its own, which are not ours to reach.
NR == FNR {
    if (sub(/^[0-9a-f]+ [tT] /, "")) is_ours[$0]
    next
}

/^[0-9a-f]+ <.*>:$/ {
    start = $1
    sub(/^0+/, "", start)
    names[start] = name = substr($0, length($1) + 3, length($0) - length($1) - 4)
    is_marked = 0
    next
}

(name in is_ours) && split($0, part, "\t") == 3 {
    # The prefix of EVEX, or a mask register, whose own instructions have that of VEX.
    if (!is_marked && (part[2] ~ /^62 / || part[3] ~ /%k[0-7]/)) {
        if (!(start in addresses)) kernels[++count] = start
        address = substr($1, 1, length($1) - 1)
        addresses[start] = addresses[start] (address == start "" ? "" : " " address)
        is_marked = 1
    }
    if (part[3] ~ /^(j|ret|notrack j)/) is_marked = 0
    if (split(part[3], word, " ") >= 3 && word[1] ~ /^(call|j)/ && !seen[word[2], name]++)
        callers[word[2]] = callers[word[2]] (callers[word[2]] ? " and " : ", called by ") name
}

END {
    for (i = 1; i <= count; i++) {
        start = kernels[i]
        name = names[start] ~ /vectorize_avx512$/ ? "a dispatch!" : names[start]
        print name " at 0x" start callers[start] "\t" start addresses[start]
    }
}
