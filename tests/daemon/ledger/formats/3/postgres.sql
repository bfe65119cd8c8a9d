SET statement_timeout = 0;
SET lock_timeout = 0;
SET idle_in_transaction_session_timeout = 0;
SET client_encoding = 'UTF8';
SET standard_conforming_strings = on;
SELECT pg_catalog.set_config('search_path', '', false);
SET check_function_bodies = false;
SET xmloption = content;
SET client_min_messages = warning;
SET row_security = off;
SET default_tablespace = '';
SET default_table_access_method = heap;
CREATE TABLE public.accounts (
    client text NOT NULL,
    plain_name text NOT NULL,
    entries bigint NOT NULL,
    latest_us bigint NOT NULL,
    balances text NOT NULL,
    settings text NOT NULL
);
CREATE TABLE public.actions (
    id text NOT NULL,
    time_us bigint NOT NULL,
    author text NOT NULL,
    kind text NOT NULL,
    command text NOT NULL
);
CREATE TABLE public.blocks (
    market bigint NOT NULL,
    id text NOT NULL,
    servers text NOT NULL,
    from_us bigint NOT NULL,
    until_us bigint NOT NULL,
    source text NOT NULL,
    reason text NOT NULL,
    made_us bigint NOT NULL
);
CREATE TABLE public.bookings (
    market bigint NOT NULL,
    number bigint NOT NULL,
    client text NOT NULL,
    job text NOT NULL,
    server bigint NOT NULL,
    start_slot bigint NOT NULL,
    end_slot bigint NOT NULL,
    price_micros bigint NOT NULL,
    asked_length bigint NOT NULL,
    more_servers text NOT NULL,
    asked_size bigint NOT NULL,
    sold_us bigint NOT NULL,
    CONSTRAINT bookings_check CHECK ((end_slot > start_slot))
);
CREATE TABLE public.changes (
    market bigint NOT NULL,
    client text NOT NULL,
    job text NOT NULL,
    number bigint NOT NULL,
    kind text NOT NULL,
    servers text NOT NULL,
    end_slot bigint NOT NULL,
    changed_us bigint NOT NULL,
    state text NOT NULL,
    length bigint NOT NULL,
    price_micros bigint NOT NULL,
    refund_micros bigint NOT NULL,
    extra_micros bigint NOT NULL,
    cause text NOT NULL
);
CREATE TABLE public.declined (
    market bigint NOT NULL,
    client text NOT NULL,
    job text NOT NULL,
    until_us bigint NOT NULL
);
CREATE TABLE public.entries (
    client text NOT NULL,
    number bigint NOT NULL,
    time_us bigint NOT NULL,
    kind text NOT NULL,
    cause text NOT NULL,
    currency text NOT NULL,
    amount_micros bigint NOT NULL,
    market text NOT NULL,
    job text NOT NULL,
    size bigint NOT NULL,
    start_us bigint NOT NULL,
    end_us bigint NOT NULL,
    ref text NOT NULL,
    author text NOT NULL,
    reason text NOT NULL,
    basis text NOT NULL
);
CREATE TABLE public.holds (
    market bigint NOT NULL,
    server bigint NOT NULL,
    end_slot bigint NOT NULL,
    start_slot bigint NOT NULL,
    CONSTRAINT holds_check CHECK ((start_slot < end_slot))
);
CREATE TABLE public.hosts (
    market bigint NOT NULL,
    server bigint NOT NULL,
    name text NOT NULL
);
CREATE TABLE public.leases (
    replica text NOT NULL,
    expires timestamp with time zone NOT NULL,
    markets text[] NOT NULL,
    has_broker boolean NOT NULL,
    door text NOT NULL
);
CREATE TABLE public.machines (
    site text NOT NULL,
    name text NOT NULL,
    market text NOT NULL
);
CREATE TABLE public.markets (
    id bigint NOT NULL,
    name text NOT NULL,
    slot_us bigint NOT NULL,
    currency text NOT NULL,
    seed bigint NOT NULL,
    replica text NOT NULL,
    tenure bigint NOT NULL,
    revenue_micros text NOT NULL,
    bookings bigint NOT NULL,
    sold_slots bigint NOT NULL,
    arrivals bigint NOT NULL,
    observations bigint NOT NULL,
    published bigint NOT NULL,
    refunds_micros text NOT NULL,
    moves bigint NOT NULL,
    releases bigint NOT NULL,
    cancellations bigint NOT NULL,
    released_slots bigint NOT NULL,
    extensions bigint NOT NULL,
    refunds bigint NOT NULL,
    latest_us bigint NOT NULL,
    paused bigint NOT NULL,
    site text NOT NULL,
    inherited text NOT NULL
);
CREATE TABLE public.observations (
    market bigint NOT NULL,
    number bigint NOT NULL,
    answer text NOT NULL
);
CREATE TABLE public.slotprice_format (
    format bigint NOT NULL
);
CREATE TABLE public.snapshots (
    market bigint NOT NULL,
    snapshot text NOT NULL
);
CREATE TABLE public.tokens (
    hash text NOT NULL,
    role text NOT NULL,
    client text NOT NULL,
    use text NOT NULL,
    parent text NOT NULL,
    made_us bigint NOT NULL,
    expires_us bigint NOT NULL
);
CREATE TABLE public.warnings (
    market bigint NOT NULL,
    client text NOT NULL,
    job text NOT NULL,
    cancel_us bigint NOT NULL
);
INSERT INTO public.accounts VALUES
	('alice', 'alice', 108, 1767620400000000, '{"EUR": -696500000}', '{"credit_limit_micros": 100000000000, "discount": 0, "is_suspended": false, "slurm": [[], ""]}');
INSERT INTO public.actions VALUES
	('new:82ab6584f0227227c1881942', 1767620400000000, 'operator', 'set-client', '{"client": "alice", "credit_limit": "100000"}'),
	('new:7fc9b044887f7e5bf4166015', 1767620400000000, 'operator', 'new-token', '{"client": "alice"}'),
	('ref:bank 1', 1767620400000000, 'operator', 'payment', '{"reason": "By transfer", "client": "alice", "amount": "12.5", "id": "bank 1", "currency": "EUR", "reverse": false}'),
	('new:f7e590a14576b8b7331f2403', 1767620400000000, 'operator', 'block', '{"market": "gpu", "servers": ["d"], "from": "2026-01-20T00:00:00Z"}'),
	('ref:refund 1', 1767620400000000, 'operator', 'refund', '{"reason": "", "market": "gpu", "client": "alice", "job": "dated", "amount": "1", "id": "refund 1"}');
INSERT INTO public.blocks VALUES
	(1, '6af1861d', '3', 1768867200000000, 4611686018427387904, 'operator', '', 1767620400000000);
INSERT INTO public.bookings VALUES
	(1, 1, 'alice', 'jöb 1', 0, 29460242, 29460250, 40000000, 8, '', 1, 1767614460000000),
	(1, 3, 'alice', 'jöb 5', 0, 29460244, 29460252, 40000000, 8, '', 1, 1767614580000000),
	(1, 4, 'alice', 'jöb 29', 0, 29460256, 29460258, 16000000, 2, '1', 2, 1767615300000000),
	(1, 5, 'alice', 'jöb 30', 2, 29460256, 29460257, 8000000, 1, '3', 2, 1767615330000000),
	(1, 7, 'alice', 'jöb 38', 0, 29460260, 29460261, 3000000, 1, '', 1, 1767615570000000),
	(1, 8, 'alice', 'jöb 40', 0, 29460261, 29460262, 3000000, 1, '', 1, 1767615630000000),
	(1, 9, 'alice', 'jöb 42', 0, 29460262, 29460263, 3000000, 1, '', 1, 1767615690000000),
	(1, 10, 'alice', 'jöb 44', 0, 29460263, 29460271, 28000000, 8, '', 1, 1767615750000000),
	(1, 12, 'alice', 'jöb 45', 1, 29460264, 29460268, 14000000, 3, '', 1, 1767615780000000),
	(1, 14, 'alice', 'jöb 46', 0, 29460264, 29460265, 3000000, 1, '', 1, 1767615810000000),
	(1, 15, 'alice', 'jöb 47', 0, 29460266, 29460267, 4000000, 1, '2', 2, 1767615840000000),
	(1, 16, 'alice', 'jöb 48', 3, 29460266, 29460274, 25000000, 8, '', 1, 1767615870000000),
	(1, 18, 'alice', 'jöb 53', 1, 29460269, 29460273, 10000000, 3, '', 1, 1767616020000000),
	(1, 19, 'alice', 'jöb 54', 0, 29460269, 29460270, 6000000, 1, '2', 2, 1767616050000000),
	(1, 20, 'alice', 'jöb 57', 0, 29460272, 29460274, 8000000, 2, '2', 2, 1767616140000000),
	(1, 21, 'alice', 'jöb 58', 1, 29460273, 29460274, 3000000, 1, '', 1, 1767616170000000),
	(1, 23, 'alice', 'jöb 60', 0, 29460272, 29460280, 23000000, 8, '', 1, 1767616230000000),
	(1, 24, 'alice', 'jöb 62', 2, 29460273, 29460275, 4000000, 2, '', 1, 1767616290000000),
	(1, 26, 'alice', 'jöb 65', 1, 29460274, 29460278, 24000000, 3, '3', 2, 1767616380000000),
	(1, 27, 'alice', 'jöb 66', 2, 29460274, 29460282, 22000000, 8, '', 1, 1767616410000000),
	(1, 30, 'alice', 'jöb 67', 1, 29460275, 29460279, 12000000, 3, '', 1, 1767616440000000),
	(1, 31, 'alice', 'jöb 68', 3, 29460275, 29460276, 3000000, 1, '', 1, 1767616470000000),
	(1, 32, 'alice', 'jöb 69', 3, 29460276, 29460280, 12000000, 3, '', 1, 1767616500000000),
	(1, 34, 'alice', 'jöb 70', 1, 29460276, 29460278, 6000000, 2, '', 1, 1767616530000000),
	(1, 35, 'alice', 'jöb 73', 1, 29460278, 29460286, 22000000, 8, '', 1, 1767616620000000),
	(1, 37, 'alice', 'jöb 75', 3, 29460279, 29460287, 25000000, 8, '', 1, 1767616680000000),
	(1, 38, 'alice', 'jöb 80', 0, 29460282, 29460283, 8000000, 1, '2', 2, 1767616830000000),
	(1, 40, 'alice', 'jöb 84', 0, 29460283, 29460284, 4000000, 1, '', 1, 1767616950000000),
	(1, 41, 'alice', 'jöb 86', 0, 29460284, 29460288, 13000000, 3, '', 1, 1767617010000000),
	(1, 43, 'alice', 'jöb 88', 1, 29460285, 29460293, 25000000, 8, '', 1, 1767617070000000),
	(1, 44, 'alice', 'jöb 90', 2, 29460286, 29460288, 7000000, 2, '', 1, 1767617130000000),
	(1, 45, 'alice', 'jöb 92', 3, 29460287, 29460295, 25000000, 8, '', 1, 1767617190000000),
	(1, 46, 'alice', 'jöb 94', 0, 29460288, 29460296, 25000000, 8, '', 1, 1767617250000000),
	(1, 51, 'alice', 'jöb 103', 0, 29460293, 29460297, 12000000, 3, '', 1, 1767617520000000),
	(1, 52, 'alice', 'jöb 106', 1, 29460294, 29460296, 6000000, 2, '', 1, 1767617610000000),
	(1, 54, 'alice', 'jöb 110', 1, 29460296, 29460298, 12000000, 2, '2', 2, 1767617730000000),
	(1, 55, 'alice', 'jöb 112', 0, 29460297, 29460305, 46000000, 8, '3', 2, 1767617790000000),
	(1, 56, 'alice', 'jöb 113', 1, 29460298, 29460302, 12000000, 3, '', 1, 1767617820000000),
	(1, 58, 'alice', 'jöb 115', 0, 29460299, 29460303, 24000000, 3, '2', 2, 1767617880000000),
	(1, 59, 'alice', 'jöb 116', 1, 29460302, 29460303, 6000000, 1, '3', 2, 1767617910000000),
	(1, 60, 'alice', 'jöb 117', 0, 29460303, 29460311, 23000000, 8, '', 1, 1767617940000000),
	(1, 62, 'alice', 'jöb 122', 0, 29460303, 29460305, 12000000, 2, '1', 2, 1767618090000000),
	(1, 65, 'alice', 'jöb 125', 0, 29460304, 29460306, 12000000, 2, '1', 2, 1767618180000000),
	(1, 66, 'alice', 'jöb 126', 2, 29460304, 29460312, 24000000, 8, '', 1, 1767618210000000),
	(1, 67, 'alice', 'jöb 127', 0, 29460306, 29460314, 48000000, 8, '1', 2, 1767618240000000),
	(1, 68, 'alice', 'jöb 128', 3, 29460305, 29460313, 24000000, 8, '', 1, 1767618270000000),
	(1, 71, 'alice', 'jöb 130', 0, 29460306, 29460307, 3000000, 1, '', 1, 1767618330000000),
	(1, 72, 'alice', 'jöb 135', 0, 29460309, 29460317, 24000000, 8, '', 1, 1767618480000000),
	(1, 73, 'alice', 'jöb 136', 1, 29460309, 29460311, 6000000, 2, '', 1, 1767618510000000),
	(1, 74, 'alice', 'jöb 137', 3, 29460310, 29460311, 3000000, 1, '', 1, 1767618540000000),
	(1, 75, 'alice', 'jöb 138', 1, 29460311, 29460312, 6000000, 1, '3', 2, 1767618570000000),
	(1, 76, 'alice', 'jöb 139', 1, 29460312, 29460316, 24000000, 3, '2', 2, 1767618600000000),
	(1, 78, 'alice', 'jöb 140', 3, 29460312, 29460320, 25000000, 8, '', 1, 1767618630000000),
	(1, 80, 'alice', 'jöb 148', 0, 29460318, 29460322, 10000000, 3, '', 1, 1767618870000000),
	(1, 81, 'alice', 'jöb 151', 1, 29460317, 29460325, 23000000, 8, '', 1, 1767618960000000),
	(1, 82, 'alice', 'jöb 153', 2, 29460319, 29460320, 2000000, 1, '', 1, 1767619020000000),
	(1, 83, 'alice', 'jöb 154', 3, 29460319, 29460320, 2000000, 1, '', 1, 1767619050000000),
	(1, 84, 'alice', 'jöb 155', 0, 29460322, 29460326, 11000000, 3, '', 1, 1767619080000000),
	(1, 85, 'alice', 'jöb 156', 2, 29460322, 29460324, 8000000, 2, '3', 2, 1767619110000000),
	(1, 88, 'alice', 'jöb 158', 2, 29460320, 29460321, 4000000, 1, '', 1, 1767619170000000),
	(1, 89, 'alice', 'jöb 159', 2, 29460321, 29460322, 6000000, 1, '3', 2, 1767619200000000),
	(1, 90, 'alice', 'jöb 160', 0, 29460321, 29460322, 3000000, 1, '', 1, 1767619230000000),
	(1, 91, 'alice', 'jöb 161', 0, 29460322, 29460326, 12000000, 3, '', 1, 1767619260000000),
	(1, 92, 'alice', 'jöb 163', 2, 29460324, 29460326, 6000000, 2, '', 1, 1767619320000000),
	(1, 93, 'alice', 'jöb 164', 3, 29460324, 29460326, 6000000, 2, '', 1, 1767619350000000),
	(1, 95, 'alice', 'jöb 166', 0, 29460324, 29460326, 6000000, 2, '', 1, 1767619410000000),
	(1, 96, 'alice', 'jöb 167', 1, 29460325, 29460327, 6000000, 2, '', 1, 1767619440000000),
	(1, 97, 'alice', 'jöb 168', 0, 29460326, 29460334, 26000000, 8, '', 1, 1767619470000000),
	(1, 98, 'alice', 'jöb 169', 2, 29460326, 29460327, 6000000, 1, '3', 2, 1767619500000000),
	(1, 100, 'alice', 'jöb 170', 1, 29460326, 29460334, 25000000, 8, '', 1, 1767619530000000),
	(1, 102, 'alice', 'jöb 174', 1, 29460328, 29460330, 6000000, 2, '', 1, 1767619650000000),
	(1, 104, 'alice', 'jöb 182', 0, 29460332, 29460340, 25000000, 8, '', 1, 1767619890000000),
	(1, 105, 'alice', 'jöb 183', 1, 29460333, 29460335, 6000000, 2, '', 1, 1767619920000000),
	(1, 107, 'alice', 'jöb 185', 0, 29460334, 29460336, 6000000, 2, '', 1, 1767619980000000),
	(1, 109, 'alice', 'jöb 186', 1, 29460334, 29460335, 3000000, 1, '', 1, 1767620010000000),
	(1, 110, 'alice', 'jöb 189', 0, 29460336, 29460344, 24000000, 8, '', 1, 1767620100000000),
	(1, 111, 'alice', 'jöb 191', 1, 29460337, 29460338, 3000000, 1, '', 1, 1767620160000000),
	(1, 112, 'alice', 'jöb 192', 2, 29460337, 29460338, 6000000, 1, '3', 2, 1767620190000000),
	(1, 114, 'alice', 'jöb 193', 1, 29460338, 29460346, 24000000, 8, '', 1, 1767620220000000),
	(1, 116, 'alice', 'jöb 195', 0, 29460339, 29460343, 24000000, 3, '2', 2, 1767620280000000),
	(1, 117, 'alice', 'jöb 197', 0, 29460343, 29460345, 12000000, 2, '2', 2, 1767620340000000),
	(1, 120, 'alice', 'dated', 0, 29470140, 29470142, 6000000, 2, '', 1, 1767620400000000),
	(1, 123, 'alice', 'last', 0, 29460341, 29460349, 24000000, 8, '', 1, 1767620400000000);
INSERT INTO public.changes VALUES
	(1, 'alice', 'jöb 1', 2, 'cancelled', '0', 29460242, 1767614520000000, 'cancelled', 8, 40000000, 40000000, -1, 'outage'),
	(1, 'alice', 'jöb 29', 6, 'cancelled', '0 1', 29460256, 1767615360000000, 'cancelled', 2, 16000000, 16000000, -1, 'outage'),
	(1, 'alice', 'jöb 42', 11, 'released', '0', 29460263, 1767615750000000, 'released', 1, 3000000, 0, -1, ''),
	(1, 'alice', 'jöb 44', 13, 'cancelled', '0', 29460263, 1767615780000000, 'cancelled', 8, 28000000, 28000000, -1, 'outage'),
	(1, 'alice', 'jöb 47', 17, 'released', '0 2', 29460266, 1767615900000000, 'released', 1, 4000000, 0, -1, ''),
	(1, 'alice', 'jöb 57', 22, 'released', '0 2', 29460272, 1767616200000000, 'released', 2, 8000000, 0, -1, ''),
	(1, 'alice', 'jöb 62', 25, 'released', '2', 29460273, 1767616350000000, 'released', 2, 4000000, 0, -1, ''),
	(1, 'alice', 'jöb 48', 28, 'cancelled', '3', 29460273, 1767616410000000, 'cancelled', 8, 25000000, 25000000, -1, 'outage'),
	(1, 'alice', 'jöb 65', 29, 'cancelled', '1 3', 29460274, 1767616410000000, 'cancelled', 4, 24000000, 24000000, -1, 'outage'),
	(1, 'alice', 'jöb 67', 33, 'released', '1', 29460276, 1767616500000000, 'released', 4, 12000000, 0, -1, ''),
	(1, 'alice', 'jöb 69', 36, 'cancelled', '3', 29460277, 1767616620000000, 'cancelled', 4, 12000000, 12000000, -1, 'outage'),
	(1, 'alice', 'jöb 75', 39, 'cancelled', '3', 29460280, 1767616830000000, 'cancelled', 8, 25000000, 25000000, -1, 'outage'),
	(1, 'alice', 'jöb 73', 42, 'cancelled', '1', 29460284, 1767617040000000, 'cancelled', 8, 22000000, 22000000, -1, 'outage'),
	(1, 'alice', 'jöb 92', 47, 'released', '3', 29460288, 1767617250000000, 'released', 8, 25000000, 0, -1, ''),
	(1, 'alice', 'jöb 86', 48, 'cancelled', '0', 29460287, 1767617250000000, 'cancelled', 4, 13000000, 13000000, -1, 'outage'),
	(1, 'alice', 'jöb 94', 49, 'moved', '2', 29460296, 1767617250000000, 'booked', 8, 25000000, 0, -1, ''),
	(1, 'alice', 'jöb 88', 50, 'cancelled', '1', 29460291, 1767617460000000, 'cancelled', 8, 25000000, 25000000, -1, 'outage'),
	(1, 'alice', 'jöb 103', 53, 'cancelled', '0', 29460294, 1767617670000000, 'cancelled', 4, 12000000, 12000000, -1, 'outage'),
	(1, 'alice', 'jöb 112', 57, 'released', '0 3', 29460298, 1767617850000000, 'released', 8, 46000000, 0, -1, ''),
	(1, 'alice', 'jöb 117', 61, 'released', '0', 29460303, 1767618000000000, 'released', 8, 23000000, 0, -1, ''),
	(1, 'alice', 'jöb 115', 63, 'cancelled', '0 2', 29460301, 1767618090000000, 'cancelled', 4, 24000000, 24000000, -1, 'outage'),
	(1, 'alice', 'jöb 122', 64, 'released', '0 1', 29460303, 1767618150000000, 'released', 2, 12000000, 0, -1, ''),
	(1, 'alice', 'jöb 127', 69, 'released', '0 1', 29460306, 1767618300000000, 'released', 8, 48000000, 0, -1, ''),
	(1, 'alice', 'jöb 128', 70, 'cancelled', '3', 29460305, 1767618300000000, 'cancelled', 8, 24000000, 24000000, -1, 'outage'),
	(1, 'alice', 'jöb 137', 77, 'released', '3', 29460311, 1767618600000000, 'released', 1, 3000000, 0, -1, ''),
	(1, 'alice', 'jöb 140', 79, 'cancelled', '3', 29460312, 1767618720000000, 'cancelled', 8, 25000000, 25000000, -1, 'outage'),
	(1, 'alice', 'jöb 148', 86, 'cancelled', '0', 29460319, 1767619140000000, 'cancelled', 4, 10000000, 10000000, -1, 'outage'),
	(1, 'alice', 'jöb 155', 87, 'cancelled', '0', 29460322, 1767619140000000, 'cancelled', 4, 11000000, 11000000, -1, 'outage'),
	(1, 'alice', 'jöb 161', 94, 'cancelled', '0', 29460322, 1767619350000000, 'cancelled', 4, 12000000, 12000000, -1, 'outage'),
	(1, 'alice', 'jöb 167', 99, 'released', '1', 29460326, 1767619500000000, 'released', 2, 6000000, 0, -1, ''),
	(1, 'alice', 'jöb 170', 101, 'cancelled', '1', 29460326, 1767619560000000, 'cancelled', 8, 25000000, 25000000, -1, 'outage'),
	(1, 'alice', 'jöb 168', 103, 'cancelled', '0', 29460329, 1767619770000000, 'cancelled', 8, 26000000, 26000000, -1, 'outage'),
	(1, 'alice', 'jöb 182', 106, 'released', '0', 29460333, 1767619950000000, 'released', 8, 25000000, 0, -1, ''),
	(1, 'alice', 'jöb 183', 108, 'cancelled', '1', 29460333, 1767619980000000, 'cancelled', 2, 6000000, 6000000, -1, 'outage'),
	(1, 'alice', 'jöb 189', 113, 'cancelled', '0', 29460336, 1767620190000000, 'cancelled', 8, 24000000, 24000000, -1, 'outage'),
	(1, 'alice', 'jöb 192', 115, 'released', '2 3', 29460338, 1767620250000000, 'released', 1, 6000000, 0, -1, ''),
	(1, 'alice', 'jöb 197', 118, 'released', '0 2', 29460343, 1767620400000000, 'released', 2, 12000000, 0, -1, ''),
	(1, 'alice', 'jöb 195', 119, 'cancelled', '0 2', 29460340, 1767620400000000, 'cancelled', 4, 24000000, 24000000, -1, 'outage'),
	(1, 'alice', 'dated', 121, 'extended', '0', 29470144, 1767620400000000, 'booked', 4, 12000000, 0, 6000000, ''),
	(1, 'alice', 'dated', 122, 'refunded', '0', 29470144, 1767620400000000, 'booked', 4, 12000000, 1000000, 6000000, '');
INSERT INTO public.declined VALUES
	(1, 'alice', 'jöb 179', 1767620400000000),
	(1, 'alice', 'jöb 180', 1767620430000000),
	(1, 'alice', 'jöb 181', 1767620460000000),
	(1, 'alice', 'jöb 184', 1767620550000000),
	(1, 'alice', 'jöb 187', 1767620640000000),
	(1, 'alice', 'jöb 188', 1767620670000000),
	(1, 'alice', 'jöb 190', 1767620730000000),
	(1, 'alice', 'jöb 194', 1767620850000000),
	(1, 'alice', 'jöb 196', 1767620910000000),
	(1, 'alice', 'jöb 198', 1767620970000000),
	(1, 'alice', 'jöb 199', 1767621000000000),
	(1, 'alice', 'declined', 1767621000000000);
INSERT INTO public.entries VALUES
	('alice', 1, 1767614460000000, 'charge', 'sale', 'EUR', -40000000, 'gpu', 'jöb 1', 1, 1767614520000000, 1767615000000000, '', 'alice', '', '{"list_micros":40000000,"discount":0,"start":"first"}'),
	('alice', 2, 1767614520000000, 'refund', 'outage', 'EUR', 40000000, 'gpu', 'jöb 1', 1, 1767614520000000, 1767615000000000, '', 'slotprice', '', ''),
	('alice', 3, 1767614580000000, 'charge', 'sale', 'EUR', -40000000, 'gpu', 'jöb 5', 1, 1767614640000000, 1767615120000000, '', 'alice', '', '{"list_micros":40000000,"discount":0,"start":"first"}'),
	('alice', 4, 1767615300000000, 'charge', 'sale', 'EUR', -16000000, 'gpu', 'jöb 29', 2, 1767615360000000, 1767615480000000, '', 'alice', '', '{"list_micros":16000000,"discount":0,"start":"first","other_micros":26000000}'),
	('alice', 5, 1767615330000000, 'charge', 'sale', 'EUR', -8000000, 'gpu', 'jöb 30', 2, 1767615360000000, 1767615420000000, '', 'alice', '', '{"list_micros":8000000,"discount":0,"start":"first","other_micros":12000000}'),
	('alice', 6, 1767615360000000, 'refund', 'outage', 'EUR', 16000000, 'gpu', 'jöb 29', 2, 1767615360000000, 1767615480000000, '', 'slotprice', '', ''),
	('alice', 7, 1767615570000000, 'charge', 'sale', 'EUR', -3000000, 'gpu', 'jöb 38', 1, 1767615600000000, 1767615660000000, '', 'alice', '', '{"list_micros":3000000,"discount":0,"start":"first"}'),
	('alice', 8, 1767615630000000, 'charge', 'sale', 'EUR', -3000000, 'gpu', 'jöb 40', 1, 1767615660000000, 1767615720000000, '', 'alice', '', '{"list_micros":3000000,"discount":0,"start":"first"}'),
	('alice', 9, 1767615690000000, 'charge', 'sale', 'EUR', -3000000, 'gpu', 'jöb 42', 1, 1767615720000000, 1767615780000000, '', 'alice', '', '{"list_micros":3000000,"discount":0,"start":"first"}'),
	('alice', 10, 1767615750000000, 'charge', 'sale', 'EUR', -28000000, 'gpu', 'jöb 44', 1, 1767615780000000, 1767616260000000, '', 'alice', '', '{"list_micros":28000000,"discount":0,"start":"first"}'),
	('alice', 11, 1767615780000000, 'charge', 'sale', 'EUR', -14000000, 'gpu', 'jöb 45', 1, 1767615840000000, 1767616080000000, '', 'alice', '', '{"list_micros":14000000,"discount":0,"start":"first"}'),
	('alice', 12, 1767615780000000, 'refund', 'outage', 'EUR', 28000000, 'gpu', 'jöb 44', 1, 1767615780000000, 1767616260000000, '', 'slotprice', '', ''),
	('alice', 13, 1767615810000000, 'charge', 'sale', 'EUR', -3000000, 'gpu', 'jöb 46', 1, 1767615840000000, 1767615900000000, '', 'alice', '', '{"list_micros":3000000,"discount":0,"start":"first"}'),
	('alice', 14, 1767615840000000, 'charge', 'sale', 'EUR', -4000000, 'gpu', 'jöb 47', 2, 1767615960000000, 1767616020000000, '', 'alice', '', '{"list_micros":4000000,"discount":0,"start":"later","other_micros":8000000}'),
	('alice', 15, 1767615870000000, 'charge', 'sale', 'EUR', -25000000, 'gpu', 'jöb 48', 1, 1767615960000000, 1767616440000000, '', 'alice', '', '{"list_micros":25000000,"discount":0,"start":"later","other_micros":29000000}'),
	('alice', 16, 1767616020000000, 'charge', 'sale', 'EUR', -10000000, 'gpu', 'jöb 53', 1, 1767616140000000, 1767616380000000, '', 'alice', '', '{"list_micros":10000000,"discount":0,"start":"later","other_micros":13000000}'),
	('alice', 17, 1767616050000000, 'charge', 'sale', 'EUR', -6000000, 'gpu', 'jöb 54', 2, 1767616140000000, 1767616200000000, '', 'alice', '', '{"list_micros":6000000,"discount":0,"start":"later","other_micros":10000000}'),
	('alice', 18, 1767616140000000, 'charge', 'sale', 'EUR', -8000000, 'gpu', 'jöb 57', 2, 1767616320000000, 1767616440000000, '', 'alice', '', '{"list_micros":8000000,"discount":0,"start":"later","other_micros":14000000}'),
	('alice', 19, 1767616170000000, 'charge', 'sale', 'EUR', -3000000, 'gpu', 'jöb 58', 1, 1767616380000000, 1767616440000000, '', 'alice', '', '{"list_micros":3000000,"discount":0,"start":"later","other_micros":5000000}'),
	('alice', 20, 1767616230000000, 'charge', 'sale', 'EUR', -23000000, 'gpu', 'jöb 60', 1, 1767616320000000, 1767616800000000, '', 'alice', '', '{"list_micros":23000000,"discount":0,"start":"later","other_micros":19000000}'),
	('alice', 21, 1767616290000000, 'charge', 'sale', 'EUR', -4000000, 'gpu', 'jöb 62', 1, 1767616380000000, 1767616500000000, '', 'alice', '', '{"list_micros":4000000,"discount":0,"start":"later","other_micros":7000000}'),
	('alice', 22, 1767616380000000, 'charge', 'sale', 'EUR', -24000000, 'gpu', 'jöb 65', 2, 1767616440000000, 1767616680000000, '', 'alice', '', '{"list_micros":24000000,"discount":0,"start":"first"}'),
	('alice', 23, 1767616410000000, 'charge', 'sale', 'EUR', -22000000, 'gpu', 'jöb 66', 1, 1767616440000000, 1767616920000000, '', 'alice', '', '{"list_micros":22000000,"discount":0,"start":"first"}'),
	('alice', 24, 1767616410000000, 'refund', 'outage', 'EUR', 25000000, 'gpu', 'jöb 48', 1, 1767616380000000, 1767616440000000, '', 'slotprice', '', ''),
	('alice', 25, 1767616410000000, 'refund', 'outage', 'EUR', 24000000, 'gpu', 'jöb 65', 2, 1767616440000000, 1767616680000000, '', 'slotprice', '', ''),
	('alice', 26, 1767616440000000, 'charge', 'sale', 'EUR', -12000000, 'gpu', 'jöb 67', 1, 1767616500000000, 1767616740000000, '', 'alice', '', '{"list_micros":12000000,"discount":0,"start":"first"}'),
	('alice', 27, 1767616470000000, 'charge', 'sale', 'EUR', -3000000, 'gpu', 'jöb 68', 1, 1767616500000000, 1767616560000000, '', 'alice', '', '{"list_micros":3000000,"discount":0,"start":"first"}'),
	('alice', 28, 1767616500000000, 'charge', 'sale', 'EUR', -12000000, 'gpu', 'jöb 69', 1, 1767616560000000, 1767616800000000, '', 'alice', '', '{"list_micros":12000000,"discount":0,"start":"first"}'),
	('alice', 29, 1767616530000000, 'charge', 'sale', 'EUR', -6000000, 'gpu', 'jöb 70', 1, 1767616560000000, 1767616680000000, '', 'alice', '', '{"list_micros":6000000,"discount":0,"start":"first"}'),
	('alice', 30, 1767616620000000, 'charge', 'sale', 'EUR', -22000000, 'gpu', 'jöb 73', 1, 1767616680000000, 1767617160000000, '', 'alice', '', '{"list_micros":22000000,"discount":0,"start":"first"}'),
	('alice', 31, 1767616620000000, 'refund', 'outage', 'EUR', 12000000, 'gpu', 'jöb 69', 1, 1767616620000000, 1767616800000000, '', 'slotprice', '', ''),
	('alice', 32, 1767616680000000, 'charge', 'sale', 'EUR', -25000000, 'gpu', 'jöb 75', 1, 1767616740000000, 1767617220000000, '', 'alice', '', '{"list_micros":25000000,"discount":0,"start":"first"}'),
	('alice', 33, 1767616830000000, 'charge', 'sale', 'EUR', -8000000, 'gpu', 'jöb 80', 2, 1767616920000000, 1767616980000000, '', 'alice', '', '{"list_micros":8000000,"discount":0,"start":"first"}'),
	('alice', 34, 1767616830000000, 'refund', 'outage', 'EUR', 25000000, 'gpu', 'jöb 75', 1, 1767616800000000, 1767617220000000, '', 'slotprice', '', ''),
	('alice', 35, 1767616950000000, 'charge', 'sale', 'EUR', -4000000, 'gpu', 'jöb 84', 1, 1767616980000000, 1767617040000000, '', 'alice', '', '{"list_micros":4000000,"discount":0,"start":"first"}'),
	('alice', 36, 1767617010000000, 'charge', 'sale', 'EUR', -13000000, 'gpu', 'jöb 86', 1, 1767617040000000, 1767617280000000, '', 'alice', '', '{"list_micros":13000000,"discount":0,"start":"first"}'),
	('alice', 37, 1767617040000000, 'refund', 'outage', 'EUR', 22000000, 'gpu', 'jöb 73', 1, 1767617040000000, 1767617160000000, '', 'slotprice', '', ''),
	('alice', 38, 1767617070000000, 'charge', 'sale', 'EUR', -25000000, 'gpu', 'jöb 88', 1, 1767617100000000, 1767617580000000, '', 'alice', '', '{"list_micros":25000000,"discount":0,"start":"first"}'),
	('alice', 39, 1767617130000000, 'charge', 'sale', 'EUR', -7000000, 'gpu', 'jöb 90', 1, 1767617160000000, 1767617280000000, '', 'alice', '', '{"list_micros":7000000,"discount":0,"start":"first"}'),
	('alice', 40, 1767617190000000, 'charge', 'sale', 'EUR', -25000000, 'gpu', 'jöb 92', 1, 1767617220000000, 1767617700000000, '', 'alice', '', '{"list_micros":25000000,"discount":0,"start":"first"}'),
	('alice', 41, 1767617250000000, 'charge', 'sale', 'EUR', -25000000, 'gpu', 'jöb 94', 1, 1767617280000000, 1767617760000000, '', 'alice', '', '{"list_micros":25000000,"discount":0,"start":"first"}'),
	('alice', 42, 1767617250000000, 'refund', 'outage', 'EUR', 13000000, 'gpu', 'jöb 86', 1, 1767617220000000, 1767617280000000, '', 'slotprice', '', ''),
	('alice', 43, 1767617460000000, 'refund', 'outage', 'EUR', 25000000, 'gpu', 'jöb 88', 1, 1767617460000000, 1767617580000000, '', 'slotprice', '', ''),
	('alice', 44, 1767617520000000, 'charge', 'sale', 'EUR', -12000000, 'gpu', 'jöb 103', 1, 1767617580000000, 1767617820000000, '', 'alice', '', '{"list_micros":12000000,"discount":0,"start":"first"}'),
	('alice', 45, 1767617610000000, 'charge', 'sale', 'EUR', -6000000, 'gpu', 'jöb 106', 1, 1767617640000000, 1767617760000000, '', 'alice', '', '{"list_micros":6000000,"discount":0,"start":"first"}'),
	('alice', 46, 1767617670000000, 'refund', 'outage', 'EUR', 12000000, 'gpu', 'jöb 103', 1, 1767617640000000, 1767617820000000, '', 'slotprice', '', ''),
	('alice', 47, 1767617730000000, 'charge', 'sale', 'EUR', -12000000, 'gpu', 'jöb 110', 2, 1767617760000000, 1767617880000000, '', 'alice', '', '{"list_micros":12000000,"discount":0,"start":"first"}'),
	('alice', 48, 1767617790000000, 'charge', 'sale', 'EUR', -46000000, 'gpu', 'jöb 112', 2, 1767617820000000, 1767618300000000, '', 'alice', '', '{"list_micros":46000000,"discount":0,"start":"first"}'),
	('alice', 49, 1767617820000000, 'charge', 'sale', 'EUR', -12000000, 'gpu', 'jöb 113', 1, 1767617880000000, 1767618120000000, '', 'alice', '', '{"list_micros":12000000,"discount":0,"start":"first"}'),
	('alice', 50, 1767617880000000, 'charge', 'sale', 'EUR', -24000000, 'gpu', 'jöb 115', 2, 1767617940000000, 1767618180000000, '', 'alice', '', '{"list_micros":24000000,"discount":0,"start":"first"}'),
	('alice', 51, 1767617910000000, 'charge', 'sale', 'EUR', -6000000, 'gpu', 'jöb 116', 2, 1767618120000000, 1767618180000000, '', 'alice', '', '{"list_micros":6000000,"discount":0,"start":"first"}'),
	('alice', 52, 1767617940000000, 'charge', 'sale', 'EUR', -23000000, 'gpu', 'jöb 117', 1, 1767618180000000, 1767618660000000, '', 'alice', '', '{"list_micros":23000000,"discount":0,"start":"first"}'),
	('alice', 53, 1767618090000000, 'charge', 'sale', 'EUR', -12000000, 'gpu', 'jöb 122', 2, 1767618180000000, 1767618300000000, '', 'alice', '', '{"list_micros":12000000,"discount":0,"start":"first"}'),
	('alice', 54, 1767618090000000, 'refund', 'outage', 'EUR', 24000000, 'gpu', 'jöb 115', 2, 1767618060000000, 1767618180000000, '', 'slotprice', '', ''),
	('alice', 55, 1767618180000000, 'charge', 'sale', 'EUR', -12000000, 'gpu', 'jöb 125', 2, 1767618240000000, 1767618360000000, '', 'alice', '', '{"list_micros":12000000,"discount":0,"start":"first"}'),
	('alice', 56, 1767618210000000, 'charge', 'sale', 'EUR', -24000000, 'gpu', 'jöb 126', 1, 1767618240000000, 1767618720000000, '', 'alice', '', '{"list_micros":24000000,"discount":0,"start":"first"}'),
	('alice', 57, 1767618240000000, 'charge', 'sale', 'EUR', -48000000, 'gpu', 'jöb 127', 2, 1767618360000000, 1767618840000000, '', 'alice', '', '{"list_micros":48000000,"discount":0,"start":"first"}'),
	('alice', 58, 1767618270000000, 'charge', 'sale', 'EUR', -24000000, 'gpu', 'jöb 128', 1, 1767618300000000, 1767618780000000, '', 'alice', '', '{"list_micros":24000000,"discount":0,"start":"first"}'),
	('alice', 59, 1767618300000000, 'refund', 'outage', 'EUR', 24000000, 'gpu', 'jöb 128', 1, 1767618300000000, 1767618780000000, '', 'slotprice', '', ''),
	('alice', 60, 1767618330000000, 'charge', 'sale', 'EUR', -3000000, 'gpu', 'jöb 130', 1, 1767618360000000, 1767618420000000, '', 'alice', '', '{"list_micros":3000000,"discount":0,"start":"first"}'),
	('alice', 61, 1767618480000000, 'charge', 'sale', 'EUR', -24000000, 'gpu', 'jöb 135', 1, 1767618540000000, 1767619020000000, '', 'alice', '', '{"list_micros":24000000,"discount":0,"start":"first"}'),
	('alice', 62, 1767618510000000, 'charge', 'sale', 'EUR', -6000000, 'gpu', 'jöb 136', 1, 1767618540000000, 1767618660000000, '', 'alice', '', '{"list_micros":6000000,"discount":0,"start":"first"}'),
	('alice', 63, 1767618540000000, 'charge', 'sale', 'EUR', -3000000, 'gpu', 'jöb 137', 1, 1767618600000000, 1767618660000000, '', 'alice', '', '{"list_micros":3000000,"discount":0,"start":"first"}'),
	('alice', 64, 1767618570000000, 'charge', 'sale', 'EUR', -6000000, 'gpu', 'jöb 138', 2, 1767618660000000, 1767618720000000, '', 'alice', '', '{"list_micros":6000000,"discount":0,"start":"first"}'),
	('alice', 65, 1767618600000000, 'charge', 'sale', 'EUR', -24000000, 'gpu', 'jöb 139', 2, 1767618720000000, 1767618960000000, '', 'alice', '', '{"list_micros":24000000,"discount":0,"start":"first"}'),
	('alice', 66, 1767618630000000, 'charge', 'sale', 'EUR', -25000000, 'gpu', 'jöb 140', 1, 1767618720000000, 1767619200000000, '', 'alice', '', '{"list_micros":25000000,"discount":0,"start":"first"}'),
	('alice', 67, 1767618720000000, 'refund', 'outage', 'EUR', 25000000, 'gpu', 'jöb 140', 1, 1767618720000000, 1767619200000000, '', 'slotprice', '', ''),
	('alice', 68, 1767618870000000, 'charge', 'sale', 'EUR', -10000000, 'gpu', 'jöb 148', 1, 1767619080000000, 1767619320000000, '', 'alice', '', '{"list_micros":10000000,"discount":0,"start":"later","other_micros":13000000}'),
	('alice', 69, 1767618960000000, 'charge', 'sale', 'EUR', -23000000, 'gpu', 'jöb 151', 1, 1767619020000000, 1767619500000000, '', 'alice', '', '{"list_micros":23000000,"discount":0,"start":"first","other_micros":27000000}'),
	('alice', 70, 1767619020000000, 'charge', 'sale', 'EUR', -2000000, 'gpu', 'jöb 153', 1, 1767619140000000, 1767619200000000, '', 'alice', '', '{"list_micros":2000000,"discount":0,"start":"later","other_micros":4000000}'),
	('alice', 71, 1767619050000000, 'charge', 'sale', 'EUR', -2000000, 'gpu', 'jöb 154', 1, 1767619140000000, 1767619200000000, '', 'alice', '', '{"list_micros":2000000,"discount":0,"start":"later","other_micros":4000000}'),
	('alice', 72, 1767619080000000, 'charge', 'sale', 'EUR', -11000000, 'gpu', 'jöb 155', 1, 1767619320000000, 1767619560000000, '', 'alice', '', '{"list_micros":11000000,"discount":0,"start":"later","other_micros":14000000}'),
	('alice', 73, 1767619110000000, 'charge', 'sale', 'EUR', -8000000, 'gpu', 'jöb 156', 2, 1767619320000000, 1767619440000000, '', 'alice', '', '{"list_micros":8000000,"discount":0,"start":"later","other_micros":14000000}'),
	('alice', 74, 1767619140000000, 'refund', 'outage', 'EUR', 10000000, 'gpu', 'jöb 148', 1, 1767619140000000, 1767619320000000, '', 'slotprice', '', ''),
	('alice', 75, 1767619140000000, 'refund', 'outage', 'EUR', 11000000, 'gpu', 'jöb 155', 1, 1767619320000000, 1767619560000000, '', 'slotprice', '', ''),
	('alice', 76, 1767619170000000, 'charge', 'sale', 'EUR', -4000000, 'gpu', 'jöb 158', 1, 1767619200000000, 1767619260000000, '', 'alice', '', '{"list_micros":4000000,"discount":0,"start":"first","other_micros":2000000}'),
	('alice', 77, 1767619200000000, 'charge', 'sale', 'EUR', -6000000, 'gpu', 'jöb 159', 2, 1767619260000000, 1767619320000000, '', 'alice', '', '{"list_micros":6000000,"discount":0,"start":"first"}'),
	('alice', 78, 1767619230000000, 'charge', 'sale', 'EUR', -3000000, 'gpu', 'jöb 160', 1, 1767619260000000, 1767619320000000, '', 'alice', '', '{"list_micros":3000000,"discount":0,"start":"first"}'),
	('alice', 79, 1767619260000000, 'charge', 'sale', 'EUR', -12000000, 'gpu', 'jöb 161', 1, 1767619320000000, 1767619560000000, '', 'alice', '', '{"list_micros":12000000,"discount":0,"start":"first"}'),
	('alice', 80, 1767619320000000, 'charge', 'sale', 'EUR', -6000000, 'gpu', 'jöb 163', 1, 1767619440000000, 1767619560000000, '', 'alice', '', '{"list_micros":6000000,"discount":0,"start":"first"}'),
	('alice', 81, 1767619350000000, 'charge', 'sale', 'EUR', -6000000, 'gpu', 'jöb 164', 1, 1767619440000000, 1767619560000000, '', 'alice', '', '{"list_micros":6000000,"discount":0,"start":"first"}'),
	('alice', 82, 1767619350000000, 'refund', 'outage', 'EUR', 12000000, 'gpu', 'jöb 161', 1, 1767619320000000, 1767619560000000, '', 'slotprice', '', ''),
	('alice', 83, 1767619410000000, 'charge', 'sale', 'EUR', -6000000, 'gpu', 'jöb 166', 1, 1767619440000000, 1767619560000000, '', 'alice', '', '{"list_micros":6000000,"discount":0,"start":"first"}'),
	('alice', 84, 1767619440000000, 'charge', 'sale', 'EUR', -6000000, 'gpu', 'jöb 167', 1, 1767619500000000, 1767619620000000, '', 'alice', '', '{"list_micros":6000000,"discount":0,"start":"first"}'),
	('alice', 85, 1767619470000000, 'charge', 'sale', 'EUR', -26000000, 'gpu', 'jöb 168', 1, 1767619560000000, 1767620040000000, '', 'alice', '', '{"list_micros":26000000,"discount":0,"start":"first"}'),
	('alice', 86, 1767619500000000, 'charge', 'sale', 'EUR', -6000000, 'gpu', 'jöb 169', 2, 1767619560000000, 1767619620000000, '', 'alice', '', '{"list_micros":6000000,"discount":0,"start":"first"}'),
	('alice', 87, 1767619530000000, 'charge', 'sale', 'EUR', -25000000, 'gpu', 'jöb 170', 1, 1767619560000000, 1767620040000000, '', 'alice', '', '{"list_micros":25000000,"discount":0,"start":"first"}'),
	('alice', 88, 1767619560000000, 'refund', 'outage', 'EUR', 25000000, 'gpu', 'jöb 170', 1, 1767619560000000, 1767620040000000, '', 'slotprice', '', ''),
	('alice', 89, 1767619650000000, 'charge', 'sale', 'EUR', -6000000, 'gpu', 'jöb 174', 1, 1767619680000000, 1767619800000000, '', 'alice', '', '{"list_micros":6000000,"discount":0,"start":"first"}'),
	('alice', 90, 1767619770000000, 'refund', 'outage', 'EUR', 26000000, 'gpu', 'jöb 168', 1, 1767619740000000, 1767620040000000, '', 'slotprice', '', ''),
	('alice', 91, 1767619890000000, 'charge', 'sale', 'EUR', -25000000, 'gpu', 'jöb 182', 1, 1767619920000000, 1767620400000000, '', 'alice', '', '{"list_micros":25000000,"discount":0,"start":"first"}'),
	('alice', 92, 1767619920000000, 'charge', 'sale', 'EUR', -6000000, 'gpu', 'jöb 183', 1, 1767619980000000, 1767620100000000, '', 'alice', '', '{"list_micros":6000000,"discount":0,"start":"first"}'),
	('alice', 93, 1767619980000000, 'charge', 'sale', 'EUR', -6000000, 'gpu', 'jöb 185', 1, 1767620040000000, 1767620160000000, '', 'alice', '', '{"list_micros":6000000,"discount":0,"start":"first"}'),
	('alice', 94, 1767619980000000, 'refund', 'outage', 'EUR', 6000000, 'gpu', 'jöb 183', 1, 1767619980000000, 1767620100000000, '', 'slotprice', '', ''),
	('alice', 95, 1767620010000000, 'charge', 'sale', 'EUR', -3000000, 'gpu', 'jöb 186', 1, 1767620040000000, 1767620100000000, '', 'alice', '', '{"list_micros":3000000,"discount":0,"start":"first"}'),
	('alice', 96, 1767620100000000, 'charge', 'sale', 'EUR', -24000000, 'gpu', 'jöb 189', 1, 1767620160000000, 1767620640000000, '', 'alice', '', '{"list_micros":24000000,"discount":0,"start":"first"}'),
	('alice', 97, 1767620160000000, 'charge', 'sale', 'EUR', -3000000, 'gpu', 'jöb 191', 1, 1767620220000000, 1767620280000000, '', 'alice', '', '{"list_micros":3000000,"discount":0,"start":"first"}'),
	('alice', 98, 1767620190000000, 'charge', 'sale', 'EUR', -6000000, 'gpu', 'jöb 192', 2, 1767620220000000, 1767620280000000, '', 'alice', '', '{"list_micros":6000000,"discount":0,"start":"first"}'),
	('alice', 99, 1767620190000000, 'refund', 'outage', 'EUR', 24000000, 'gpu', 'jöb 189', 1, 1767620160000000, 1767620640000000, '', 'slotprice', '', ''),
	('alice', 100, 1767620220000000, 'charge', 'sale', 'EUR', -24000000, 'gpu', 'jöb 193', 1, 1767620280000000, 1767620760000000, '', 'alice', '', '{"list_micros":24000000,"discount":0,"start":"first"}');
INSERT INTO public.entries VALUES
	('alice', 101, 1767620280000000, 'charge', 'sale', 'EUR', -24000000, 'gpu', 'jöb 195', 2, 1767620340000000, 1767620580000000, '', 'alice', '', '{"list_micros":24000000,"discount":0,"start":"first"}'),
	('alice', 102, 1767620340000000, 'charge', 'sale', 'EUR', -12000000, 'gpu', 'jöb 197', 2, 1767620580000000, 1767620700000000, '', 'alice', '', '{"list_micros":12000000,"discount":0,"start":"first"}'),
	('alice', 103, 1767620400000000, 'refund', 'outage', 'EUR', 24000000, 'gpu', 'jöb 195', 2, 1767620400000000, 1767620580000000, '', 'slotprice', '', ''),
	('alice', 104, 1767620400000000, 'payment', 'operator', 'EUR', 12500000, '', '', 0, 0, 0, 'bank 1', 'operator', 'By transfer', ''),
	('alice', 105, 1767620400000000, 'charge', 'sale', 'EUR', -6000000, 'gpu', 'dated', 1, 1768208400000000, 1768208520000000, '', 'alice', '', '{"list_micros":6000000,"discount":0,"start":"chosen"}'),
	('alice', 106, 1767620400000000, 'charge', 'extension', 'EUR', -6000000, 'gpu', 'dated', 1, 1768208520000000, 1768208640000000, '', 'alice', '', '{"list_micros":6000000,"discount":0,"start":"extension"}'),
	('alice', 107, 1767620400000000, 'refund', 'operator', 'EUR', 1000000, 'gpu', 'dated', 1, 0, 0, 'refund 1', 'operator', '', ''),
	('alice', 108, 1767620400000000, 'charge', 'sale', 'EUR', -24000000, 'gpu', 'last', 1, 1767620460000000, 1767620940000000, '', 'alice', '', '{"list_micros":24000000,"discount":0,"start":"first"}');
INSERT INTO public.holds VALUES
	(1, 0, 29460252, 29460244),
	(1, 2, 29460257, 29460256),
	(1, 3, 29460257, 29460256),
	(1, 0, 29460261, 29460260),
	(1, 0, 29460262, 29460261),
	(1, 0, 29460263, 29460262),
	(1, 1, 29460268, 29460264),
	(1, 0, 29460265, 29460264),
	(1, 1, 29460273, 29460269),
	(1, 0, 29460270, 29460269),
	(1, 2, 29460270, 29460269),
	(1, 1, 29460274, 29460273),
	(1, 0, 29460280, 29460272),
	(1, 2, 29460282, 29460274),
	(1, 3, 29460273, 29460266),
	(1, 3, 29460276, 29460275),
	(1, 1, 29460276, 29460275),
	(1, 1, 29460278, 29460276),
	(1, 3, 29460277, 29460276),
	(1, 0, 29460283, 29460282),
	(1, 2, 29460283, 29460282),
	(1, 3, 29460280, 29460279),
	(1, 0, 29460284, 29460283),
	(1, 1, 29460284, 29460278),
	(1, 2, 29460288, 29460286),
	(1, 3, 29460288, 29460287),
	(1, 0, 29460287, 29460284),
	(1, 2, 29460296, 29460288),
	(1, 1, 29460291, 29460285),
	(1, 1, 29460296, 29460294),
	(1, 0, 29460294, 29460293),
	(1, 1, 29460298, 29460296),
	(1, 2, 29460298, 29460296),
	(1, 1, 29460302, 29460298),
	(1, 0, 29460298, 29460297),
	(1, 3, 29460298, 29460297),
	(1, 1, 29460303, 29460302),
	(1, 3, 29460303, 29460302),
	(1, 0, 29460301, 29460299),
	(1, 2, 29460301, 29460299),
	(1, 0, 29460306, 29460304),
	(1, 1, 29460306, 29460304),
	(1, 2, 29460312, 29460304),
	(1, 0, 29460307, 29460306),
	(1, 0, 29460317, 29460309),
	(1, 1, 29460311, 29460309),
	(1, 3, 29460311, 29460310),
	(1, 1, 29460312, 29460311),
	(1, 3, 29460312, 29460311),
	(1, 1, 29460316, 29460312),
	(1, 2, 29460316, 29460312),
	(1, 1, 29460325, 29460317),
	(1, 2, 29460320, 29460319),
	(1, 3, 29460320, 29460319),
	(1, 2, 29460324, 29460322),
	(1, 3, 29460324, 29460322),
	(1, 0, 29460319, 29460318),
	(1, 2, 29460321, 29460320),
	(1, 2, 29460322, 29460321),
	(1, 3, 29460322, 29460321),
	(1, 0, 29460322, 29460321),
	(1, 2, 29460326, 29460324),
	(1, 3, 29460326, 29460324),
	(1, 0, 29460326, 29460324),
	(1, 2, 29460327, 29460326),
	(1, 3, 29460327, 29460326),
	(1, 1, 29460326, 29460325),
	(1, 1, 29460330, 29460328),
	(1, 0, 29460329, 29460326),
	(1, 0, 29460333, 29460332),
	(1, 0, 29460336, 29460334),
	(1, 1, 29460335, 29460334),
	(1, 1, 29460338, 29460337),
	(1, 2, 29460338, 29460337),
	(1, 3, 29460338, 29460337),
	(1, 1, 29460346, 29460338),
	(1, 0, 29460340, 29460339),
	(1, 2, 29460340, 29460339),
	(1, 0, 29470144, 29470140),
	(1, 0, 29460349, 29460341);
INSERT INTO public.hosts VALUES
	(1, 0, 'a'),
	(1, 1, 'b'),
	(1, 2, 'c'),
	(1, 3, 'd');
INSERT INTO public.machines VALUES
	('east', 'a', 'gpu'),
	('east', 'b', 'gpu'),
	('east', 'c', 'gpu'),
	('east', 'd', 'gpu');
INSERT INTO public.markets VALUES
	(1, 'gpu', 60000000, 'EUR', 4540933161313021054, '', 3, '1163000000', 83, 377, 203, 203, 0, '454000000', 1, 15, 22, 72, 1, 1, 1767620400000000, 0, 'east', '[]');
INSERT INTO public.observations VALUES
	(1, 186, '{"answer":[29460333,663665736,1,2,0,6000000,6000000,-1,0,0,1,1]}'),
	(1, 187, '{"answer":[29460333,663665736,1,1,0,3000000,3000000,-1,0,0,1,1]}'),
	(1, 188, '{"answer":[29460334,663665736,2,8,0,48000000,48000000,-1,0,0,0,1]}'),
	(1, 189, '{"answer":[29460334,663665736,2,4,0,24000000,24000000,-1,0,0,0,1]}'),
	(1, 190, '{"answer":[29460335,663665736,1,8,0,24000000,24000000,-1,0,0,1,1]}'),
	(1, 191, '{"answer":[29460335,663665736,1,8,0,24000000,24000000,-1,0,0,0,1]}'),
	(1, 192, '{"answer":[29460336,663665736,1,1,0,3000000,3000000,-1,0,0,1,1]}'),
	(1, 193, '{"answer":[29460336,663665736,2,1,0,6000000,6000000,-1,0,0,1,1]}'),
	(1, 194, '{"answer":[29460337,663665736,1,8,0,24000000,24000000,-1,0,0,1,1]}'),
	(1, 195, '{"answer":[29460337,663665736,1,1,0,3000000,3000000,-1,0,0,0,1]}'),
	(1, 196, '{"answer":[29460338,663665736,2,4,0,24000000,24000000,-1,0,0,1,1]}'),
	(1, 197, '{"answer":[29460338,663665736,1,4,0,12000000,12000000,-1,0,0,0,1]}'),
	(1, 198, '{"answer":[29460339,663665736,2,2,3,12000000,12000000,-1,0,0,1,1]}'),
	(1, 199, '{"answer":[29460339,663665736,1,2,0,6000000,6000000,-1,0,0,0,1]}'),
	(1, 200, '{"answer":[29460340,663665736,2,1,4,6000000,6000000,-1,0,0,0,1]}'),
	(1, 201, '{"answer":[29460340,663665736,1,2,0,6000000,6000000,-1,0,0,1,1]}'),
	(1, 202, '{"answer":[29460340,663665736,1,8,0,24000000,24000000,-1,0,0,1,1]}'),
	(1, 203, '{"answer":[29460340,663665736,1,1,0,3000000,3000000,-1,0,0,0,1]}');
INSERT INTO public.slotprice_format VALUES
	(3);
INSERT INTO public.snapshots VALUES
	(1, '{"version":3,"observations":185,"drifts":0,"load":{"slot":29460332,"arrivals":2,"jobs":[6.0,31.912753533652406,167.38401321345816,31.912753533652406],"slots":[2.999999999999999,15.957783967896326,84.10873132484053],"gain":[0.002827928421487932,0.004184019945072221,0.0031465554489886437],"idle_slots":0.0,"singles_needed":12},"answers":"eAHt2UmoHFUUxvF2RHcah6hxnqc4z+NzjiYa4zzPs6IrQQSlBcGNuhTBhUsFV4IgiMITJCvBlaDgRhAUV4JuFEGTru9XkhMu1S9G7CT9Fv79znRPnb51u7qy12uf7zTa8Ld34bJo3Cca943G/aJx/2hcHo0HROOB0XhQNK6IxoOj8ZBoPDQaD4vGw6PxiGg8MhqPisajo/GYaDw2Go+LxuOj8YRoPDEaT4rGk6NxZTSeEo2nRuNp0Xh6NJ4RjWdG41nReHY0nhON50bjedF4fjReEI0XRuNF0XhxNF4SjZdG40I0XhaNl0fjFdF4ZTReFY1XR+M10bgqGq+NxuuicXU0ronG66PxhmhcG403RuO6aLwpGm+Oxlui8dZovC0ab4/GO6Lxzmi8KxrvjsZ7ovHeaLwvGu+Pxgei8cFofCgaH47GR6Lx0Wh8LBofj8YnovHJaHwqGp+OxmeicdWnbx638Ryfcz6H+T6Y3wfzc2DbPAcmD+MbbuClcueNN/2GP2zlD/nlTRsnHuUheyU/8g9pcZU1r/qHdCu/ZVev5W/Z5bUoD1tx09prnaprHX6sfrr6qxaHS/UPxQ/V3dL8Vh47Wr+y+lu6Za/16BrPPkR5KL5q9hZrfNWtvGqXh/xVs28paz0aW3Vb/mqvutbbozuORygedy3+ms8vXh1x/Ozi+LHG0a14eS0/e2td9bEVV+tYVzwtrmpx1uHH6heH4oZ0XV+e+ljjaPXF0erQ4sXxD+lWHDuqYz12GtnF07U//kp1xNd8/iHWvFpPPju2+lFPHi2+avUqaz6/Oi2qL14d8VWLk4c1Tr54frrmsYtDcerRleLVmTa+5slvsdalW6x1rIeug1an6lonx/Qc//MEfH7TtiEep80TJw/Zp6U8lGd/0bv4nwblYyNsyeatXW/JDWylBPNDZc0ZXS+Ka7HG7d4KXKJd3UrnENbrqcvIr/ZptXy07lD+Uuep/lDd/9x/10Nd63jpB11ryB6O3/26a4n/oy+6EdE1jl+dxKmDoxo3EN/nvXxbtyWWvdj1tefFE47fervT6hz9W6fF0at+6q5X35+8PtHjN+6exC/cu77LS9+L61d2OuvSi189NbFXPSrXy6/++MvdJ/Mfv7+s62PdMZtodfs+0r94/tGKj7u+cv3si7t9O6m7+Oc7m1zXKHF93jnPdv4P13Z9pJ5+xel78df7ujjzTh7/wgsvdX7zTlxvtz5/yN9fr/r5XHp7iXc9rnv8yx+TOfb10g89cr35nPWNrnczJo+9OR/7JHOsdc1v/ONn3f1X5136E9+vV/qo9fW3mV3eM99160b3+6T0rY55Va2+vmjx5j3e+fnJferzWXhuodtvuU8XVq+Z7F/72jr95537Qpx5jF89dNP7Lv3354P5/35ud07YT/nc9V3Xcx2DrOdF9pn9h/0cyn4zJ+v3/eRzkSeOrn2NnHPoPEZ259ysnuM+L+fvY7t054i+M2/zMpeR/Zx9MnK+13Nma5/j2b+Ly2/uzpt8X4zreWXf5Zy3P/v9rc+Vp0+u133iXFPPfdp/v8nL3MxjPD/Hu+9Dc6l0Dsbe33fR7q+W3f7rz6Ed9Bx3n9V59fs6+9m53u/jnNOeS+xz5zuOko++L537dV2fi/X5Bzkj5/hf2+lf97Dxz7/Dztpldl8y//z7st+ZLQ7F1+ut8VXP2jzm/exYE7DP7cu6f/lRHNZpsaM8rPHbm+4ePra//3ou9d5i5q4wz8N+J/XPAeV53POF52jPB+L5R3nP4DmQ3XOf5xLPLzM3j3lDO9QEFr//YXK97lP70r62n/t97/e035FlWv1ztvcs37zXRXhvV+LnchuZgN/D3gvNWtve777yyeQRwn513tL9uey9S97HVH//viXvGeUt/nxEVz/vS/r7ZtbmMe9nx5qA+zPncn8O2995f9uf696z5JzebFjOd/WS777YLH47Nfg90rq8IX8rb1bs+sct7avmT6vFYf0dOdTPUHzLz65+1ez6mpbyUF5Ls1fWvCF/jf+3uq43ra7rymvZW37xWOPYkb/FVhx7i+rx0y2Km5atOkP2of0qX1yL4ob6bcW17K164ivFV/u0Wj7Ko+fsJjKfw3wOGycw3wfzfbAt7YO/Ae6/OeY=","modes":{"adaptive":{"catalog":645025750,"today":null,"today_is_too_high":false,"opening_answers":0,"silence":[16.0,0],"moves":[[29460240,"start",14142136.0,14142136.0,0,0],[29460253,"fewer_buy",5000000.0,5000000.0,0,750000],[29460259,"fewer_buy",3367684.0,3367684.0,0,632405],[29460265,"fewer_buy",3154342.0,3154342.0,0,753006],[29460271,"fewer_buy",2935446.0,2935446.0,0,890066],[29460278,"scarcer",3453149.0,3453149.0,0,1153880],[29460288,"fewer_buy",2968249.0,2968249.0,0,1083979]],"trial_amount":958397.2223526648,"policy":{"rates":[[[3000000.0,3000000.0,3000000.0,3125000.0],[3000000.0,3000000.0,3250000.0,3250000.0],[3000000.0,3500000.0,3250000.0,3375000.0],[4000000.0,3500000.0,3500000.0,3500000.0],[4000000.0,3500000.0,3500000.0,3625000.0],[4000000.0,3500000.0,3750000.0,3750000.0],[4000000.0,4000000.0,3750000.0,3875000.0],[4000000.0,4000000.0,4000000.0,4125000.0],[5000000.0,4500000.0,4250000.0,4250000.0],[5000000.0,4500000.0,4250000.0,4250000.0]],[[3000000.0,3000000.0,3000000.0,3125000.0],[3000000.0,3000000.0,3250000.0,3250000.0],[3000000.0,3500000.0,3250000.0,3375000.0],[4000000.0,3500000.0,3500000.0,3500000.0],[4000000.0,3500000.0,3500000.0,3625000.0],[4000000.0,3500000.0,3750000.0,3750000.0],[4000000.0,4000000.0,3750000.0,3875000.0],[4000000.0,4000000.0,4000000.0,4125000.0],[5000000.0,4500000.0,4250000.0,4250000.0],[5000000.0,4500000.0,4250000.0,4250000.0]]],"groups_on_sale":[4,4,4,4,4,4,4,4,4,4],"later":0,"cost":1056920.6637645005,"later_gain":-0.0004442019949738845,"waiting":0.0,"revenue_per_slot":11.465339397880026,"edge":null},"fit":[14.84024846644336,-0.63935597880393,0.045950877929394625,-0.019269350287122504,-0.002688300091711857,0.02932500874310352,0.0008707512737454368,-0.00013069959654522095,0.0029983765646646406,-0.012283295718213355,0.013589682822439893,0.005600178500918254,0.007882817464206122,0.0004367873647717251,0.00048655107891293174,-0.0033163305083646517,-0.0036945069232569155,-0.004116031952698291,-0.004585930312912587,-0.1212179311706214,-0.0009925465730020288,-2.855932543346636,-0.5590906695608853,0.9662863044978813,0.009450690061607306,1.5298319930691529,-0.00033320929728585186,0.00023381501812020955,-0.0005142170119266307,0.0002602226485346653,0.0,0.0,0.0,0.0,-0.5,-0.08674875483754359],"mix":[]}}}');
INSERT INTO public.tokens VALUES
	('f162c48c36be90d2e7cbb01f95d64823621714897feb1915902b28bb41d9b815', 'client', 'alice', 'api', '', 1767620400000000, 4611686018427387904);
ALTER TABLE ONLY public.accounts
    ADD CONSTRAINT accounts_pkey PRIMARY KEY (client);
ALTER TABLE ONLY public.actions
    ADD CONSTRAINT actions_pkey PRIMARY KEY (id);
ALTER TABLE ONLY public.blocks
    ADD CONSTRAINT blocks_pkey PRIMARY KEY (market, id);
ALTER TABLE ONLY public.bookings
    ADD CONSTRAINT bookings_pkey PRIMARY KEY (market, number);
ALTER TABLE ONLY public.changes
    ADD CONSTRAINT changes_pkey PRIMARY KEY (market, client, job, number);
ALTER TABLE ONLY public.declined
    ADD CONSTRAINT declined_pkey PRIMARY KEY (market, client, job);
ALTER TABLE ONLY public.entries
    ADD CONSTRAINT entries_pkey PRIMARY KEY (client, number);
ALTER TABLE ONLY public.holds
    ADD CONSTRAINT holds_pkey PRIMARY KEY (market, server, end_slot);
ALTER TABLE ONLY public.hosts
    ADD CONSTRAINT hosts_pkey PRIMARY KEY (market, server);
ALTER TABLE ONLY public.leases
    ADD CONSTRAINT leases_pkey PRIMARY KEY (replica);
ALTER TABLE ONLY public.machines
    ADD CONSTRAINT machines_pkey PRIMARY KEY (site, name);
ALTER TABLE ONLY public.markets
    ADD CONSTRAINT markets_name_key UNIQUE (name);
ALTER TABLE ONLY public.markets
    ADD CONSTRAINT markets_pkey PRIMARY KEY (id);
ALTER TABLE ONLY public.holds
    ADD CONSTRAINT no_slot_sold_twice EXCLUDE USING gist (int8range(start_slot, end_slot) WITH &&, int8range(market, market, '[]'::text) WITH &&, int8range(server, server, '[]'::text) WITH &&);
ALTER TABLE ONLY public.observations
    ADD CONSTRAINT observations_pkey PRIMARY KEY (market, number);
ALTER TABLE ONLY public.snapshots
    ADD CONSTRAINT snapshots_pkey PRIMARY KEY (market);
ALTER TABLE ONLY public.tokens
    ADD CONSTRAINT tokens_pkey PRIMARY KEY (hash);
ALTER TABLE ONLY public.warnings
    ADD CONSTRAINT warnings_pkey PRIMARY KEY (market, client, job);
CREATE INDEX accounts_by_plain_name ON public.accounts USING btree (plain_name);
CREATE INDEX actions_by_time ON public.actions USING btree (time_us, id);
CREATE INDEX bookings_by_end ON public.bookings USING btree (market, end_slot);
CREATE UNIQUE INDEX changes_by_number ON public.changes USING btree (market, number);
CREATE INDEX declined_by_age ON public.declined USING btree (market, until_us);
CREATE INDEX entries_by_time ON public.entries USING btree (time_us, client, number);
CREATE INDEX extensions_by_end ON public.changes USING btree (market, end_slot) WHERE (kind = 'extended'::text);
CREATE INDEX hosts_by_name ON public.hosts USING btree (name);
CREATE UNIQUE INDEX one_booking_a_job ON public.bookings USING btree (market, client, job);
CREATE UNIQUE INDEX one_number_a_name ON public.hosts USING btree (market, name);
CREATE INDEX tokens_by_client ON public.tokens USING btree (client);
