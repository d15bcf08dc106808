/* The HUMS frame codec: freestanding C99, no heap, no libc, no floating-point arithmetic.
 * A board's firmware and the host compile this same file. docs/protocol.md gives the bytes. */
#ifndef HUMS_CODEC_H
#define HUMS_CODEC_H

#include <stddef.h>
#include <stdint.h>

/* A small board may lower these two (to 1 at least) to shrink its buffers. */
#ifndef HUMS_MAX_FEATURES
#define HUMS_MAX_FEATURES 128
#endif
#ifndef HUMS_MAX_UNIT
#define HUMS_MAX_UNIT 255
#endif

#define HUMS_VERSION 1
#define HUMS_READING_BYTES (36 + 8 * HUMS_MAX_FEATURES + HUMS_MAX_UNIT)
#define HUMS_ESTIMATE_BYTES 79
#define HUMS_REPORT_BYTES 102
/* The longest message with its CRC, and the longest frame with both delimiters. */
#define HUMS_MAX_PACKET \
    ((HUMS_READING_BYTES > HUMS_REPORT_BYTES ? HUMS_READING_BYTES : HUMS_REPORT_BYTES) + 4)
#define HUMS_MAX_FRAME (HUMS_MAX_PACKET + HUMS_MAX_PACKET / 254 + 3)

/* The binding reads the declarations between the two marks: no directives there. */
/* BEGIN DECLARATIONS */
enum { HUMS_READING = 1, HUMS_ACK = 2, HUMS_ESTIMATE = 3, HUMS_QUERY = 4, HUMS_REPORT = 5 };
enum { HUMS_HAS_LOAD = 1, HUMS_HAS_GAUGE = 2, HUMS_HAS_UNIT = 4 };
enum { HUMS_RECORDED = 0, HUMS_REPEAT = 1, HUMS_REFUSED = 2, HUMS_UNKNOWN_CHANNEL = 3 };
enum { HUMS_OK = 0, HUMS_CAUTION = 1, HUMS_WARNING = 2, HUMS_STALE = 3 };
enum { HUMS_TRUST_GOOD = 0, HUMS_TRUST_CHECK = 1, HUMS_TRUST_UNRELIABLE = 2, HUMS_TRUST_UNKNOWN = 3 };
enum {
    HUMS_NO_DATA = 1,
    HUMS_OLD = 2,
    HUMS_REFUSING = 4,
    HUMS_NOT_RECORDING = 8,
    HUMS_DAMAGED = 16,
    HUMS_LOW_SPACE = 32,
    HUMS_INSPECTION_DUE = 64,
    HUMS_OWN_CALIBRATION = 128
};

typedef enum {
    HUMS_NEED_MORE = 0,   /* every byte was used and no frame ended */
    HUMS_MESSAGE = 1,     /* the message has been filled in */
    HUMS_CORRUPT = 2,     /* bad COBS or bad CRC */
    HUMS_TOO_LONG = 3,    /* reported once; bytes are skipped up to the next delimiter */
    HUMS_BAD_VERSION = 4, /* intact, but of another protocol version */
    HUMS_MALFORMED = 5    /* intact, but of an unknown type or with impossible contents */
} hums_result;

typedef struct {
    uint8_t present; /* HUMS_HAS_* */
    uint8_t feature_count;
    uint8_t unit_length;
    double cycle;
    double load;
    double gauge;
    double features[HUMS_MAX_FEATURES];
    uint8_t unit[HUMS_MAX_UNIT]; /* UTF-8, not terminated */
} hums_reading;

typedef struct {
    uint8_t status; /* the one to display: the alert, or HUMS_STALE for a doubtful HUMS_OK */
    uint8_t alert;  /* the alert as of `cycle`, however old */
    uint32_t flags;
    double cycle;
    double damage;
    double damage_lo;
    double damage_hi;
    double rul; /* the three lives are +infinity when beyond the horizon */
    double rul_lo;
    double rul_hi;
    double p_fail_soon;
} hums_estimate;

/* The answer to a query, which has no body, and from then on the host's heartbeat. */
typedef struct {
    hums_estimate estimate;
    uint8_t trust;       /* HUMS_TRUST_* */
    uint16_t conditions; /* HUMS_NO_DATA and the rest, added together */
    uint32_t more_flags; /* flags 32 to 63 */
    double age;          /* seconds since the last reading; +infinity if not known */
    double inspect_in;   /* cycles until an inspection is due; +infinity beyond the horizon */
} hums_report;

typedef union {
    hums_reading reading;
    uint8_t outcome; /* of an acknowledgement */
    hums_estimate estimate;
    hums_report report;
} hums_body;

typedef struct {
    uint8_t type;
    uint8_t channel;
    uint16_t sequence;
    uint32_t boot;
    hums_body body;
} hums_message;

typedef struct {
    size_t length;
    uint8_t block_left; /* data bytes still to come in the current COBS block */
    uint8_t zero_due;   /* the current block is followed by a zero unless the frame ends */
    uint8_t in_frame;
    uint8_t skipping;
    uint8_t packet[HUMS_MAX_PACKET];
} hums_decoder;

/* zlib's CRC-32. */
uint32_t hums_crc32(const uint8_t *bytes, size_t length);

/* Write one frame, with a zero on each side. Returns its length, or 0 if the message is invalid
 * or does not fit; HUMS_MAX_FRAME bytes always suffice. */
size_t hums_encode(const hums_message *message, uint8_t *frame, size_t capacity);

/* Call before the first byte, and to forget half a frame. */
void hums_decoder_reset(hums_decoder *decoder);

/* Take bytes up to the first event, and say in `used` how many; call again with the rest.
 * `message` is whole only after HUMS_MESSAGE. After HUMS_BAD_VERSION and HUMS_MALFORMED its
 * channel, boot and sequence are filled in, so that the frame can be answered. */
hums_result hums_decode(hums_decoder *decoder, const uint8_t *bytes, size_t length, size_t *used,
                        hums_message *message);
/* END DECLARATIONS */

#endif
