/* Asks the cache for an address that will soon be needed. */
#ifndef DN_PREFETCH_H
#define DN_PREFETCH_H

#ifdef __GNUC__
#define dn_prefetch(address) __builtin_prefetch(address)
#else
#define dn_prefetch(address) ((void)(address))
#endif

#endif
