/* Opens packets with libsrtp2: unprotect rtp|rtcp KEY+SALT MKI PACKET..., all in hexadecimal. */
#include <srtp2/srtp.h>
#include <stdio.h>
#include <string.h>

static int unhex(const char *digits, unsigned char *out) {
    int n = 0;
    while (digits[2 * n] && sscanf(digits + 2 * n, "%2hhx", out + n) == 1) n++;
    return n;
}

int main(int argc, char **argv) {
    unsigned char key[64] = {0}, mki[16];
    _Alignas(8) unsigned char packet[2048];
    unhex(argv[2], key);
    srtp_master_key_t master = {key, mki, unhex(argv[3], mki)}, *masters[] = {&master};
    srtp_policy_t policy = {.ssrc.type = ssrc_any_inbound, .keys = masters, .num_master_keys = 1};
    srtp_crypto_policy_set_aes_gcm_128_16_auth(&policy.rtp);
    srtp_crypto_policy_set_aes_gcm_128_16_auth(&policy.rtcp);
    srtp_t session;
    if (srtp_init() || srtp_create(&session, &policy)) return 1;
    for (int i = 4; i < argc; i++) {
        int n = unhex(argv[i], packet);
        if ((strcmp(argv[1], "rtp") ? srtp_unprotect_rtcp_mki : srtp_unprotect_mki)(session, packet, &n, 1)) {
            puts("refused");
            continue;
        }
        for (int j = 0; j < n; j++) printf("%02x", packet[j]);
        puts("");
    }
    return 0;
}
