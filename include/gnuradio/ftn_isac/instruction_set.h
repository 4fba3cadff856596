// SPDX-License-Identifier: GPL-3.0-or-later
// A kernel is compiled for each instruction set, and one is chosen at run time.
#pragma once

namespace gr::ftn_isac {

enum class instruction_set { baseline, avx2, avx512 };

//! The widest instruction set that this processor has, up to `widest`.
inline instruction_set
best_instruction_set([[maybe_unused]] instruction_set widest = instruction_set::avx512)
{
#if defined(__x86_64__)
    if (widest >= instruction_set::avx512 && __builtin_cpu_supports("avx512f") &&
        __builtin_cpu_supports("avx512vl") && __builtin_cpu_supports("avx512dq") &&
        __builtin_cpu_supports("avx512bw"))
        return instruction_set::avx512;
    if (widest >= instruction_set::avx2 && __builtin_cpu_supports("avx2") &&
        __builtin_cpu_supports("fma"))
        return instruction_set::avx2;
#endif
    return instruction_set::baseline;
}

} // namespace gr::ftn_isac
